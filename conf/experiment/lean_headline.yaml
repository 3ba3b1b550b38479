# @package _global_
# Spikes for 20 dB, on each clip's first second. experiments/lean.py runs all lean_* experiments.
defaults:
  - override /method: lean

data:
  seconds: 1
method:
  snr: 20
