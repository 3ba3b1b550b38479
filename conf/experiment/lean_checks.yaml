# @package _global_
# Spikes for 20 dB. experiments/lean.py runs it on synthetic speech and noise.
defaults:
  - lean_headline
