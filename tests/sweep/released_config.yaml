# As commit 5f7b69b saved it in a results folder.
out: old
objective:
  rate: 0.2
task: null
data:
  seconds: 0.05
  samples: null
  random_start: false
  sample_rate: 44100
  channel: null
  seed: 0
  min_seconds: 0
  skip: 0
  limit: 1
  shards: 1
  shard: 0
  name: bundled
kernels:
  name: paper
  n_centres: 50
method:
  name: mdct
  rate:
  - 0.05
  hop: 1024
threshold:
  name: paper
  baseline: 0.00105
  jump: 0.105
  refractory:
  - 0.06
  - 0.035
  - 0.0227
  - 0.014
  - 0.009
  - 0.005
  max_rate: 4.0
decoder:
  name: exact
  ridge: 1.0e-12
  max_flops: null
device:
  name: auto
  scan: auto
  threads: null
  batch_seconds: null
  memory_budget: null
hydra:
  run:
    dir: ${out}/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${out}/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
    subdir: ${hydra.job.num}
  output_subdir: null
  job:
    name: spikegpu-run
    chdir: false
  callbacks:
    launch:
      _target_: spikegpu._sweep.launch.Starter
