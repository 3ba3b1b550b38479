# The arguments of spikegpu.gammatone_bank.
name: gammatone
n_kernels: 50
low: 30.0
high: 20000.0
spacing: erb    # erb, log or linear
order: 4
bandwidth: erb  # erb or paper
bandwidth_scale: 1.0
time_constants: 16.0
cycles: null
