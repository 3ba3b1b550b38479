# @package _global_
# The main run's spike code again, decoded with the paper's own rule for the window.
defaults:
  - override /decoder: paper

data:
  samples: 100000
  min_seconds: 2.26757
  limit: 600
threshold:
  refractory: [0.09, 0.045, 0.0227, 0.018, 0.0136, 0.009, 0.0068, 0.0045, 0.0032, 0.0023, 0.0014, 0.0009]
  # A denser run is stopped. It is far past the paper's rate of 0.2, and could take an hour.
  max_rate: 0.35
