# @package _global_
# A grid around the paper's threshold (baseline 1.05e-3, jump 0.105). paper_window adds the window.
data:
  samples: 100000
  min_seconds: 2.26757
  limit: 20
threshold:
  baseline: [1.05e-4, 1.05e-3, 1.05e-2]
  jump: [0.035, 0.105, 0.35, 1.05]
  refractory: [0.045, 0.0227, 0.0113, 0.0057, 0.0028]
