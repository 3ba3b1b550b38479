# @package _global_
# lean_checks for the paper preset.
defaults:
  - lean_checks
  - override /method: paper
