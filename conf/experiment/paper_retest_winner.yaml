# @package _global_
# The same with the winner of paper_regrid.
defaults:
  - paper_retest
  - _self_

threshold:
  baseline: 1.05e-2
  jump: 0.35
