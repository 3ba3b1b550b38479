"""The results folder: journals, the tables made from them, and their summary."""
