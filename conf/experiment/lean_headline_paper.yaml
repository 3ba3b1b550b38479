# @package _global_
# The paper preset's spikes for 20 dB.
defaults:
  - lean_headline
  - override /method: paper
