# @package _global_
# The MDCT's coefficients for 20 dB, at its default hop and three others.
defaults:
  - lean_checks_mdct
  - _self_

method:
  hop: [1024, 256, 2048, 4096]
