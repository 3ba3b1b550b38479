# @package _global_
# keywords_digits with adapt, as it was tuned on the words of Speech Commands.
defaults:
  - keywords_digits
  - _self_

method:
  adapt: true
