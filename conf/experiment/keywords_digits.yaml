# @package _global_
# Accuracy on spoken digits, with each speaker tested in turn by networks that never heard them.
# Give data.root, a folder of files such as 7_theo_12.wav, and task.train_noise.
defaults:
  - override /data: folder
  - override /task: classify
  - override /method: cochlea

data:
  pattern: "{label}_{group}_*"
  sample_rate: null
  seconds: 1
task:
  folds: group
  train_noise: ???
  epochs: 10  # each meets a clip three times: clean, and in two mixtures
