# @package _global_
# lean_curves for the paper preset.
defaults:
  - lean_curves
  - _self_
  - override /method: paper

method:
  rate: [0.015, 0.03, 0.06, 0.12, 0.2, 0.3]
