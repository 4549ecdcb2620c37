# The settings' types and defaults come from the code: gise/lab/schema.py and each plugin's arguments.
defaults:
  - settings
  - problem: breakwell
  - basis: gegenbauer
  - quadrature: obgim
  - backend: ipopt
  - refinement: junction
  - tracking: mlflow
  - _self_
  - experiment: null
  - override hydra/help: gise
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  job:
    name: gise
  # The microseconds keep runs that start together apart.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  callbacks:
    sweep:
      _target_: gise.lab.sweep.Announcer
