# The minimum-norm solution for all spikes at once.
name: exact
ridge: 1.0e-12   # added to the Gram matrix's diagonal; raised where the solve fails
max_flops: null  # a costlier run is refused; null for the limit of spikegpu.decode
