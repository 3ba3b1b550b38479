"""The parts of experiments/benchmark.py and experiments/benchmark_lean.py."""
