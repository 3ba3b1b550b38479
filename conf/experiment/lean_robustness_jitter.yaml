# @package _global_
# SNR when the spike times are jittered, and the decoder is told by how much.
defaults:
  - override /method: lean

data:
  seconds: 0.5
  limit: 20
method:
  rate: 0.02
  jitter: [0, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4]
