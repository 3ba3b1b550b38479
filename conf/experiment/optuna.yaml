# @package _global_
# Optuna proposes a baseline and a jump; each trial runs them over the list of refractory periods.
defaults:
  - override /threshold: rms
  - override /hydra/sweeper: optuna

data:
  seconds: 0.5
  limit: 20
threshold:
  refractory: [0.0227, 0.011, 0.0056]

hydra:
  mode: MULTIRUN
  sweeper:
    n_trials: 20
    n_jobs: 1
    # With a seed, the same command proposes the same trials, and so resumes.
    sampler:
      seed: 0
    params:
      threshold.baseline: tag(log, interval(0.002, 0.2))
      threshold.jump: tag(log, interval(1.0, 10.0))
