# @package _global_
# keywords_digits with a floor that moves with each clip's peak.
defaults:
  - keywords_digits
  - _self_

method:
  level: true
