# This machine, through joblib: one job at a time on each GPU if they use one, else on each core.
defaults: [joblib, _self_]

n_jobs: ${spikegpu_workers:}  # jobs at a time
batch_size: 1                 # jobs handed to a worker at once
