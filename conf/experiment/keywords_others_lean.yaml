# @package _global_
# keywords_cnn for the lean preset.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: lean

method:
  rate: 0.02
