"""Signals kept as arrays or tables."""
