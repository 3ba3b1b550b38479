"""Measures of a code."""
