# @package _global_
# Time against snippet length, for one method. Run it on an idle machine, into a fresh folder.
data:
  seconds: [0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5]
  min_seconds: 3.5
  limit: 20
kernels:
  n_centres: 10
threshold:
  refractory: [0.0227, 0.009, 0.0023]
device:
  # One clip a batch, so that each time is measured and not a share.
  batch_seconds: 0.1
