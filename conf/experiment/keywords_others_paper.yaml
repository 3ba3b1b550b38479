# @package _global_
# keywords_cnn for the paper preset.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: paper

method:
  rate: 0.03
