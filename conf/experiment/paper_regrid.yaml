# @package _global_
# The thresholds of paper_grid again, for our decoder with a prior, which may suit other ones.
defaults:
  - override /decoder: refined

data:
  samples: 22050
  min_seconds: 2.26757
  limit: 20
threshold:
  baseline: [1.05e-4, 1.05e-3, 1.05e-2]
  jump: [0.035, 0.105, 0.35, 1.05]
  # Each period about doubles the rate, so that clips have a run on either side of the objective.
  refractory: [0.36, 0.18, 0.09, 0.045, 0.0227, 0.0113, 0.0057, 0.0028]
  max_rate: 0.12
objective:
  rate: 0.05
