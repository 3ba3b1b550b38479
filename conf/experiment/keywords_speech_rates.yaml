# @package _global_
# keywords_speech at 250, 500, 750, 990, 1,500 and 2,500 spikes a second.
defaults:
  - keywords_speech
  - _self_

method:
  rate: [0.015625, 0.03125, 0.046875, 0.061875, 0.09375, 0.15625]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: cochlea,paper,mdct
