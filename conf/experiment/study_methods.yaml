# @package _global_
# Which method is better over the bundled problems? Each differs from the first in one choice.
design: one_at_a_time
max_seconds: 3
report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: glob(*)
      quadrature: obgim,gauss,radau
      basis.alpha: 0.5,0,1.5
      refinement: junction,hp,paper
