# @package _global_
# MP3, on the clips of lean_bits.
defaults:
  - override /method: mp3

data:
  min_seconds: 2.27
  limit: 12
