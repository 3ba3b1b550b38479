defaults: [default, _self_]

app_name: spikegpu-run
template: |
  spikegpu-run: turn clips into spikes and back over a grid of settings, and tabulate the results.

    spikegpu-run                                    the bundled clips
    spikegpu-run data=folder data.root=DIR out=OUT  your own; repeat it to resume
    spikegpu-run 'threshold.refractory=[0.02,0.005]'   a list is batched in one job
    spikegpu-run -m decoder=exact,paper             commas under -m make jobs
    spikegpu-run method=my_file.my_function 'metrics=[stoi]'   your own method; more measures

  == Groups: choose with group=option ==

  $APP_CONFIG_GROUPS
  == Keys: set with group.key=value ==

  $CONFIG
  --hydra-help lists Hydra's own flags, such as --config-dir.
