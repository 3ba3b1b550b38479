# @package _global_
# Spikes for 20 dB when encoding online, against the look-ahead. null is offline.
defaults:
  - override /method: lean

data:
  seconds: 1
  limit: 12
  sample_rate: 16000
method:
  snr: 20
  look_ahead: [null, 0.1, 0.25, 0.5]
