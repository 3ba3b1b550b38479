# A Slurm job array without GPUs.
defaults: [slurm, _self_]

gres: null
cpus_per_task: 2
mem_gb: 4
