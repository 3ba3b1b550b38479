# @package _global_
# The snippets and the small bank with which paper_cbpdn measures CBPDN.
data:
  samples: 22050
  min_seconds: 2.26757
  limit: 30
kernels:
  n_centres: 10
threshold:
  refractory: [0.0227, 0.018, 0.0136, 0.009, 0.0068, 0.0045, 0.0032, 0.0023, 0.0014, 0.0009]
