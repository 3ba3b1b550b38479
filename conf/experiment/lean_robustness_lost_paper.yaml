# @package _global_
# lean_robustness_lost for the paper preset.
defaults:
  - lean_robustness_lost
  - _self_
  - override /method: paper

method:
  rate: 0.1
