"""The parts of experiments/paper.py."""
