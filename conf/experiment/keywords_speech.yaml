# @package _global_
# Intelligibility of speech decoded from spike times. Give data.root, a folder of sentences.
defaults:
  - override /data: folder
  - override /method: cochlea

data:
  seconds: null
  sample_rate: 16000
metrics: [estoi]
