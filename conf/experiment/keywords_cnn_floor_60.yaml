# @package _global_
# keywords_cnn for cochlea with a floor of -60 dB.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

method:
  floor_db: -60
  leak: 0.2
  step_db: [5, 14]
