# @package _global_
# keywords_noise for adapt with finer steps, which spend about as many spikes as the tuned peer.
defaults:
  - keywords_noise
  - _self_
  - override /method: cochlea

method:
  adapt: true
  step_db: 6
