# @package _global_
# Spikes against matching pursuit, on snippets short enough for it.
data:
  samples: 22050
  min_seconds: 2.26757
  limit: 20
kernels:
  n_centres: 10
threshold:
  refractory: [0.09, 0.045, 0.0227, 0.018, 0.0136, 0.009, 0.0068, 0.0045, 0.0032, 0.0023, 0.0014, 0.0009]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: spikes,comp
