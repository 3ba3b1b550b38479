"""Data sets: which files, which labels, which split."""
