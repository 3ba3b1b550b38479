# @package _global_
# The paper's threshold under our decoder with a prior, on clips that paper_regrid has not seen.
defaults:
  - override /decoder: refined

data:
  samples: 22050
  min_seconds: 2.26757
  limit: 30
threshold:
  refractory: [0.09, 0.045, 0.0227, 0.0113]
objective:
  rate: 0.05
