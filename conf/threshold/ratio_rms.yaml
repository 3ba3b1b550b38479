# The baseline is a multiple of each clip's RMS.
defaults: [ratio, _self_]

name: ratio_rms
baseline: 0.2
