# @package _global_
# Keyword accuracy with the spiking network. Give data.root, the Speech Commands folder.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

task:
  classifier: snn
