# @package _global_
# lean_robustness_jitter for the paper preset.
defaults:
  - lean_robustness_jitter
  - _self_
  - override /method: paper

method:
  rate: 0.1
