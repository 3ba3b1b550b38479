# @package _global_
# Fit a bank to the configured clips, starting from the configured kernels. Writes learned.bank.
defaults:
  - override /kernels: gammatone

data:
  seconds: 1.0
  limit: 400
task:
  name: learn_kernels
  rate: 0.03      # the lean code's spike rate, while learning and in the report
  steps: 40       # gradient steps on the taps, after the kernels are placed
  batch: 8        # clips in a step
  held_out: 0.2   # the share of the clips kept for the report
  seed: 0
