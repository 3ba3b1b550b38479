# @package _global_
# keywords_noise for cochlea, with adapt and without.
defaults:
  - keywords_noise
  - _self_
  - override /method: cochlea

method:
  adapt: [true, false]
