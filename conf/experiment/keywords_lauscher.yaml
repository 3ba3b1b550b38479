# @package _global_
# Spikes and encoding time on two test words, to set beside Lauscher, which is too slow for more.
defaults:
  - override /data: speech_commands
  - override /method: cochlea

data:
  split: test
  limit: 2
