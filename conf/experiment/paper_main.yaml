# @package _global_
# The paper's main run, with the MDCT beside it. experiments/paper.py runs all paper_* experiments.
data:
  samples: 100000
  min_seconds: 2.26757
  limit: 600
threshold:
  # The published 1,000 down to 40 samples, and two longer periods for the lowest rates.
  refractory: [0.09, 0.045, 0.0227, 0.018, 0.0136, 0.009, 0.0068, 0.0045, 0.0032, 0.0023, 0.0014, 0.0009]
  max_rate: 20.0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: spikes,mdct
