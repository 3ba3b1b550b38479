# @package _global_
# Codes whose times are rounded.
defaults:
  - refined_rates
  - _self_

method:
  rate: [0.02, 0.08]
  compact: true
