# @package _global_
# The grid that chose cochlea's default: validation speakers, as they spoke and 20 dB quieter.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

task:
  split: validation
  level_db: -20
method:
  floor_db: [-70, -80]
  step_db: [6, 8]
  leak: [0.25, 0.5]
