# Windowed, by the published experiment's rule: min(15000, 5e6 / refractory period in samples).
defaults: [exact, _self_]

name: paper
block: 500  # new spikes taken at a step
