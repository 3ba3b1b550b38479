# Delta coding of the log-mel spectrogram: an up unit and a down unit for each band.
defaults: [logmel, _self_]

name: meldelta
step_db: 6
