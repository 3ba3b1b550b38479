# Baseline and jump are in the signal's units, where full scale is 1.
defaults: [paper, _self_]

name: absolute
