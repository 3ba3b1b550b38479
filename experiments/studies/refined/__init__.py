"""The parts of experiments/refined.py."""
