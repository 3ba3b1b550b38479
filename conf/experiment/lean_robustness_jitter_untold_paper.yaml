# @package _global_
# lean_robustness_jitter_untold for the paper preset.
defaults:
  - lean_robustness_jitter_untold
  - _self_
  - override /method: paper

method:
  rate: 0.1
