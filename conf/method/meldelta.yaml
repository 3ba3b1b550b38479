# Delta coding of the log-mel spectrogram: an up unit and a down unit for each band.
# US patent 12,586,571 covers a pipeline from log-mel to spikes to a spiking network, by its abstract.
defaults: [logmel, _self_]

name: meldelta
step_db: 6  # the change of level that one spike stands for
