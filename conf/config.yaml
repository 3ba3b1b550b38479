# Any value under data, method, kernels, threshold or decoder may be a list: one axis of a grid.
defaults:
  - _self_
  - data: bundled
  - kernels: paper
  - method: spikes  # after kernels, so that a method can choose its own
  - threshold: paper
  - decoder: exact
  - device: auto
  - task: null
  - experiment: null
  - override hydra/help: spikegpu

# The results folder. Give the same one again to resume or widen a sweep.
out: outputs/${now:%Y-%m-%d_%H-%M-%S}

# Further columns: si_snr, segmental_snr, log_spectral_distance, stoi, estoi, pesq, or your own
# function as my_file.my_function.
metrics: []

# Settings are ranked by their median of this measure at this spike rate (spikes per sample).
objective:
  rate: 0.2
  metric: snr_db
  direction: null  # maximize or minimize; needed for your own measure

# report.html plays three of the clips. For private data, false keeps all sound out of the folder.
report:
  sound: true

# What to measure. null is task=reconstruct; task=classify measures accuracy.
task: null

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
