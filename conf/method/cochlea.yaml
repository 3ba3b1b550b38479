# The cochlea preset. With neither rate nor snr it is causal, and takes the four keys below.
defaults:
  - /_preset@_here_
  - _self_
  - override /kernels@_global_.kernels: cochlea

name: cochlea
floor_db: -80.0  # the quietest tone that makes a unit fire, in dB of full scale
step_db: 8.0     # how far a spike raises its unit's threshold
leak: 0.25       # seconds
level: false     # move the floor with each clip's peak
