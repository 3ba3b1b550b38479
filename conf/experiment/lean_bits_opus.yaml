# @package _global_
# Opus, on the clips of lean_bits.
defaults:
  - override /method: opus

data:
  min_seconds: 2.27
  limit: 12
