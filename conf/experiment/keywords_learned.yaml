# @package _global_
# Keyword accuracy of thresholds that are learned with the CNN, under a budget of spikes a second.
# Give data.root, the Speech Commands folder, and two folders of noise.
defaults:
  - keywords_noise
  - _self_
  - override /method: cochlea  # on the validation speakers, a better start than adapt

task:
  # Unseen speakers spend up to a tenth more, so these are for 200 and 100 spikes a word.
  learn_spikes: [180, 90]
  noise_db: 10
