# A Slurm job array with one GPU a job. A job that runs out of time is queued again, and resumes.
defaults: [submitit_slurm, _self_]

gres: gpu:1          # as for sbatch
cpus_per_task: 4     # cores for each job
mem_gb: 16           # memory for each job
timeout_min: 120     # a job's time limit, in minutes
max_num_timeout: 10  # how often a job is queued again
