"""Spike files and bank files."""
