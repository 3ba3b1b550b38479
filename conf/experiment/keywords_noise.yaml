# @package _global_
# Keyword accuracy of networks that were trained in noise, on clean, noisy and quiet words.
# Give data.root, the Speech Commands folder, and two folders of noise.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: logmel

task:
  train_noise: ???
  test_noise: ???  # or null, for white noise
  noise_db: [20, 10, 0]
  level_db: -20
