# @package _global_
# SNR against bits a second, with spike times rounded as in a compact file.
defaults:
  - override /method: lean

data:
  min_seconds: 2.27
  limit: 12
method:
  compact: true
  snr: [10, 15, 20, 25]
