# Gammatones, as spikegpu.gammatone_bank makes them.
name: gammatone
n_kernels: 50         # how many the bank has
low: 30.0             # the lowest centre, in Hz
high: 20000.0         # the centres stay below this, and below the Nyquist frequency
spacing: erb          # the scale on which centres are evenly spaced: erb, log or linear
order: 4              # a higher order gives a kernel a slower rise
bandwidth: erb        # erb follows the ear; paper is about 0.108 times the centre
bandwidth_scale: 1.0  # multiplies the bandwidth
time_constants: 16.0  # a kernel's length, in time constants of its decay
cycles: null          # or its length in periods of its centre
