# The spike codec, as set by the groups kernels, threshold and decoder.
name: spikes
