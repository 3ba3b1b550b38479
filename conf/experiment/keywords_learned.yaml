# @package _global_
# Keyword accuracy of thresholds that are learned with the CNN, under a budget of spikes a second.
# Give data.root and task.train_noise.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

task:
  learn_spikes: [200, 100]
  train_noise: ???
