# @package _global_
# The grid search again for our decoder with a prior, which may suit other thresholds.
defaults:
  - override /decoder: refined

data:
  samples: 22050
  min_seconds: 2.26757
  limit: 20
threshold:
  baseline: [1.05e-4, 1.05e-3, 1.05e-2]
  jump: [0.105, 0.35, 1.05]
  refractory: [0.045, 0.0227, 0.0113]
objective:
  rate: 0.05
