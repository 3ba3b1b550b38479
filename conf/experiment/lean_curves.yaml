# @package _global_
# SNR against spike rate.
defaults:
  - override /method: lean

data:
  seconds: 1
  limit: 40
method:
  rate: [0.001, 0.003, 0.007, 0.015, 0.03, 0.06]
