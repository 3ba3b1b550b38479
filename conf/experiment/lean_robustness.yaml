# @package _global_
# SNR when white noise is added to the clip before it is encoded.
defaults:
  - override /method: lean

data:
  seconds: 0.5
  limit: 20
method:
  rate: 0.02
  input_snr: [40, 30, 20, 10, 0]
