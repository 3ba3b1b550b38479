# A Slurm job array with one GPU a job. A job that runs out of time is queued again, and resumes.
defaults: [submitit_slurm, _self_]

gres: gpu:1
cpus_per_task: 4
mem_gb: 16
timeout_min: 120
max_num_timeout: 10
