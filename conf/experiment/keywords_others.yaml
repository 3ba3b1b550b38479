# @package _global_
# keywords_cnn for rate coding of the log-mel spectrogram.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: melrate
