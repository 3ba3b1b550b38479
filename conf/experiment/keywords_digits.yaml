# @package _global_
# Accuracy on spoken digits. Give data.root, a folder of files such as 7_theo_12.wav.
defaults:
  - override /data: folder
  - override /task: classify
  - override /method: cochlea

data:
  pattern: "{label}_{group}_*"
  sample_rate: null
  seconds: 1
  test: george+jackson  # the speakers to test on
