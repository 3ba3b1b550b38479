# @package _global_
# lean_robustness for the paper preset.
defaults:
  - lean_robustness
  - _self_
  - override /method: paper

method:
  rate: 0.1
