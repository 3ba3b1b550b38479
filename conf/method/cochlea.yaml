# The cochlea preset. With neither rate nor snr it takes the keys below.
defaults:
  - /_preset@_here_
  - _self_
  - override /kernels@_global_.kernels: cochlea

name: cochlea
floor_db: -80.0  # the quietest tone that makes a unit fire, in dB of full scale
step_db: 8.0     # how far a spike raises its unit's threshold
leak: 0.25       # seconds over which that rise leaks away
level: false     # move the floor with each clip's peak

# Take the settings tuned in noise, whose thresholds start on each clip's background and follow it.
# They replace the three numbers above by -100, 9 and 0.1, but not a value that you set. To keep one
# of the numbers above in a config file of your own, write it as a list, such as floor_db: [-80].
adapt: false
slow_share: null  # the part of each rise that leaks over slow_leak; by default 0, or 0.1 with adapt
slow_leak: null   # seconds; by default 3, or 5 with adapt
