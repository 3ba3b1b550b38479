# @package _global_
# SNR when a share of the spikes is lost. The decoder's ridge is that share.
defaults:
  - override /method: lean

data:
  seconds: 0.5
  limit: 20
method:
  rate: 0.02
  ridge: ${method.lost}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method.lost: 0.001,0.01,0.1
