# @package _global_
# keywords_digits with a floor of -60 dB.
defaults:
  - keywords_digits
  - _self_

method:
  floor_db: -60
  leak: 0.2
  step_db: 5
