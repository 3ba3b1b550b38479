"""Bundled CC0 recordings; credits.csv names the source of each."""
