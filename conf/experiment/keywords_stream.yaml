# @package _global_
# The networks of keywords_noise_cochlea, which the script then scores on words in a running stream.
defaults:
  - keywords_noise_cochlea
  - _self_

task:
  test_noise: null
  noise_db: []
  level_db: []
