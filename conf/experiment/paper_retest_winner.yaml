# @package _global_
# The same with the winner of paper_regrid, which needs shorter periods for the same rates.
defaults:
  - paper_retest
  - _self_

threshold:
  baseline: 1.05e-2
  jump: 1.05
  refractory: [0.045, 0.0227, 0.0113, 0.0057]
