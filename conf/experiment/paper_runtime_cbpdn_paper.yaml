# @package _global_
# paper_runtime for CBPDN as the paper ran it.
# The paper timed both codes on one grid, so CBPDN is not upsampled where the spike code is not.
defaults:
  - paper_runtime
  - _self_
  - override /method: cbpdn_paper

method:
  upsample: 1
  penalty: [0.1, 0.005]
