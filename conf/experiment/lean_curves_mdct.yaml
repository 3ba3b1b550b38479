# @package _global_
# lean_curves for the MDCT.
defaults:
  - lean_checks_mdct
  - _self_

data:
  limit: 40
