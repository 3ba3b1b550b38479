# @package _global_
# keywords_cnn for delta coding of the log-mel spectrogram.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: meldelta

method:
  step_db: 9
