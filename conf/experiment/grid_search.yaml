# @package _global_
# Baseline x jump x refractory period x window. The winner is written to best.yaml.
defaults:
  - override /threshold: rms
  - override /decoder: windowed

data:
  seconds: 0.5
  limit: 20
threshold:
  baseline: [0.005, 0.02, 0.08]
  jump: [1.0, 2.0, 4.0]
  refractory: [0.0227, 0.011, 0.0056]
decoder:
  window: [500, 2000]
