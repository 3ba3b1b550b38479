# @package _global_
# paper_runtime for CBPDN at its best.
defaults:
  - paper_runtime
  - _self_
  - override /method: cbpdn

method:
  penalty: 0.03
