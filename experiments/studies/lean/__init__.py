"""The parts of experiments/lean.py."""
