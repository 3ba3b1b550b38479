"""The parts of experiments/keywords.py."""
