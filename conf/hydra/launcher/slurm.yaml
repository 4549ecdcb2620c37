# hydra/launcher=slurm: one Slurm job for each run. It needs the extra "slurm", and a folder that all nodes share.
defaults:
  - submitit_slurm

timeout_min: 30
cpus_per_task: 1
mem_gb: 2
array_parallelism: 64
