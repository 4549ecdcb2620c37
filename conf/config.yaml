# The settings' types and defaults come from the code: gise/lab/settings/schema.py and each plugin's arguments.
defaults:
  - settings
  - problem: breakwell
  - basis: gegenbauer
  - quadrature: obgim
  - backend: ipopt
  - refinement: junction
  - start: auto
  - tracking: mlflow
  - _self_
  - experiment: null
  # An experiment's settings for an option apply only while that option is chosen.
  - optional hydra/presets@problem: ${experiment}-problem-${problem}
  - optional hydra/presets@basis: ${experiment}-basis-${basis}
  - optional hydra/presets@quadrature: ${experiment}-quadrature-${quadrature}
  - optional hydra/presets@backend: ${experiment}-backend-${backend}
  - optional hydra/presets@refinement: ${experiment}-refinement-${refinement}
  - optional hydra/presets@start: ${experiment}-start-${start}
  - optional hydra/presets@tracking: ${experiment}-tracking-${tracking}
  # Those for an option that it did not choose.
  - optional hydra/untied: ${experiment}-settings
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
