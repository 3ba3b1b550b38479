# @package _global_
# keywords_cnn for cochlea at its default floor, with twice its default step.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

method:
  step_db: 16
