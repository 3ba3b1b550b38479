# The lean preset, at a requested rate or SNR (20 dB if neither is set).
defaults:
  - /_preset@_here_
  - _self_
  - override /kernels@_global_.kernels: lean

name: lean
# Seconds: encode online, so that no spike depends on audio more than this much later.
look_ahead: null
