# @package _global_
# keywords_snn with a floor of -70 dB.
defaults:
  - keywords_snn
  - _self_

method:
  floor_db: -70
  step_db: 12
