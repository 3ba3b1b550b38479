# @package _global_
# The paper preset's codes of each clip's first second.
# experiments/refined.py runs all refined_* experiments, each with decoder=[exact,refined].
defaults:
  - override /method: paper

data:
  seconds: 1
method:
  rate: [0.01, 0.04, 0.08, 0.16]
