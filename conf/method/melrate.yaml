# Rate coding of the log-mel spectrogram: one unit for each band.
defaults: [logmel, _self_]

name: melrate
floor_db: -80    # the level at which a band starts to spike
max_rate: 100    # spikes a second of a band at full scale; at the floor it has none
poisson: false   # random counts, in place of evenly spread spikes
