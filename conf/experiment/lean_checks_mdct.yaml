# @package _global_
# The MDCT, at enough rates to read off where each clip reaches 20 dB.
defaults:
  - override /method: mdct

data:
  seconds: 1
method:
  rate: [0.0005, 0.001, 0.002, 0.003, 0.005, 0.007, 0.01, 0.014, 0.02, 0.03, 0.05, 0.07, 0.1, 0.14,
         0.2, 0.3, 0.45, 0.6, 0.8]
