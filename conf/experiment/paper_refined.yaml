# @package _global_
# The main run's clips and its sparser codes, decoded by our decoder with a prior.
defaults:
  - override /decoder: refined

data:
  samples: 100000
  min_seconds: 2.26757
  limit: 68
threshold:
  refractory: [0.09, 0.045, 0.018, 0.009]
