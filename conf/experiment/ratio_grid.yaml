# @package _global_
# Baseline x step x leak of the multiplying threshold. The winner is written to best.yaml.
defaults:
  - override /threshold: ratio_rms

data:
  seconds: 0.5
  limit: 20
threshold:
  baseline: [0.05, 0.2, 0.8]
  step_db: [3.0, 6.0, 12.0]
  leak: [0.08, 0.02, 0.005]
objective:
  rate: 0.05
