# @package _global_
# Keyword accuracy with the CNN. Give data.root, the Speech Commands folder.
# experiments/keywords.py runs all keywords_* experiments.
defaults:
  - override /data: speech_commands
  - override /task: classify

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: cochlea,logmel
