# @package _global_
# Keyword accuracy under noise and changes of level, without retraining.
defaults:
  - keywords_cnn
  - _self_

task:
  noise_db: [20, 10, 0]
  level_db: [-20, 20]
