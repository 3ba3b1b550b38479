# @package _global_
# Keyword accuracy against the width of the bins.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

task:
  bin_ms: [10, 20, 5, 1]
