# Where a sweep runs, and how much of the machine it takes.
name: auto           # CUDA where there is one; or cpu, cuda, cuda:1
scan: auto           # the threshold's scan: the fastest, or torch, numba or triton
threads: null        # null shares the cores among the jobs
batch_seconds: null  # of audio in a batch; null suits the device
memory_budget: null  # bytes for the encoder's convolution; null suits the device
