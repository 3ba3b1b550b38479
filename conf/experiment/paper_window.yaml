# @package _global_
# The paper's windows (5,000 to 15,000 spikes), shorter ones and the exact decoder.
defaults:
  - override /decoder: windowed

data:
  samples: 100000
  min_seconds: 2.26757
  limit: 20
threshold:
  refractory: [0.045, 0.0227, 0.0113, 0.0057, 0.0045]
decoder:
  window: [250, 500, 1000, 2000, 5000, 10000, 15000, null]
  block: 500
