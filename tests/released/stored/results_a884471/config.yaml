# The first job's config; each job's own is under runs/. The jobs sweep:
#   method=spikes method=lean method=cochlea method=mdct
out: results
metrics:
- si_snr
objective:
  rate: 0.2
  metric: snr_db
  direction: null
task: null
data:
  seconds: 2.27
  samples: null
  random_start: false
  sample_rate: 8000
  channel: null
  signal_rate: null
  columns: null
  seed: 0
  min_seconds: 0
  skip: 0
  limit: 1
  shards: 1
  shard: 0
  label_depth: null
  pattern: null
  classes: null
  exclude: null
  test: null
  validation: null
  split_seed: 0
  split: null
  encoding: null
  name: folder
  root: words
kernels:
  name: paper
  n_centres: 50
method:
  name: spikes
threshold:
  name: ratio
  baseline: 0.01
  tilt_db: 0.0
  step_db: 6.0
  leak: 0.02
  max_rate: 4.0
decoder:
  name: thinned
  ridge: 1.0e-12
  max_flops: null
  budget: 100000000000.0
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
