# Our decoder with a prior, which gets more sound from the same spikes.
defaults: [exact, _self_]

name: refined
