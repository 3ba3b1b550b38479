# Baseline and jump are multiples of each clip's RMS.
defaults: [paper, _self_]

name: rms
baseline: 0.02
jump: 2.0
