# The first job's config; each job's own is under runs/. The jobs sweep:
#   method=cochlea method=logmel
out: accuracy
metrics: []
objective:
  rate: 0.2
  metric: snr_db
  direction: null
task:
  name: classify
  classifier: cnn
  bin_ms: 10
  seeds: 2
  epochs: 1
  batch: 64
  split: test
  noise_db:
  - 10
  level_db: []
  max_failures: 0
  spike_budget: null
  cache: null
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
  limit: null
  shards: 1
  shard: 0
  label_depth: null
  pattern: null
  classes: null
  exclude: null
  test: '0.25'
  validation: '0.25'
  split_seed: 0
  split: null
  encoding: null
  name: folder
  root: words
kernels:
  name: cochlea
  top: 8000.0
  sharp: null
method:
  rate: null
  snr: null
  compact: false
  input_snr: null
  jitter: 0.0
  lost: 0.0
  expected_jitter: null
  ridge: null
  name: cochlea
  floor_db: -80.0
  step_db: 8.0
  leak: 0.25
  level: false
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
