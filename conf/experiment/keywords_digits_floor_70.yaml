# @package _global_
# keywords_digits with a floor of -70 dB.
defaults:
  - keywords_digits
  - _self_

method:
  floor_db: -70
  step_db: 6
