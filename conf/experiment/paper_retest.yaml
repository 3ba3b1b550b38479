# @package _global_
# The paper's threshold under our decoder with a prior, on clips that paper_regrid has not seen.
defaults:
  - paper_regrid
  - _self_

data:
  limit: 68
threshold:
  baseline: 1.05e-3
  jump: 0.105
