# @package _global_
# The short trainings that chose the settings of adapt, on the validation speakers alone.
# Give data.root and task.train_noise. experiments/studies/keywords/stages.py lists the candidates.
defaults:
  - override /data: speech_commands
  - override /task: classify
  - override /method: cochlea

task:
  split: validation
  train_noise: ???
  test_noise: ${.train_noise}  # the other noise is kept for the results
  noise_db: 10
  level_db: -20
  epochs: 12
  seeds: 2
