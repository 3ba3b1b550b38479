# Exact within the budget. A dearer code is decoded from as many of its spikes as the budget allows.
defaults: [exact, _self_]

name: thinned
budget: 1.0e+11  # flops for one row
