# @package _global_
# Spikes for 20 dB with one bank. For another bank, add kernels=file kernels.path=FILE.
defaults:
  - lean_headline
  - _self_

data:
  limit: 40
