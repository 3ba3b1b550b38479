# @package _global_
# keywords_cnn for cochlea with a floor of -70 dB.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

method:
  floor_db: -70
  step_db: [6, 12]
