# @package _global_
# keywords_speech for the lean preset, up to 990 spikes a second: denser codes are slow to find.
defaults:
  - keywords_speech
  - _self_
  - override /method: lean

method:
  rate: [0.015625, 0.03125, 0.046875, 0.061875]
