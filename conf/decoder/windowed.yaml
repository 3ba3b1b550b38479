# The paper's decoder: each block of new spikes against the previous `window`.
defaults: [exact, _self_]

name: windowed
window: 5000  # earlier spikes; null in a list adds the exact decoder to compare with
block: 500    # new spikes; 1 is the paper's equation; its experiment used 500
