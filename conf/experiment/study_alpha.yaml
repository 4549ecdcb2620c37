# @package _global_
# Which alpha is best on smooth problems, for each quadrature?
defaults:
  - override /refinement: none

mesh:
  elements: 2
tol: 1.0e-10
report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: brachistochrone,hanging_chain,linear_quadratic,orbit_raising,state_jump,tuned_gain
      quadrature: obgim,gauss
      mesh.nodes: 1,2,3,5,7
      basis.alpha: -0.4,0,0.25,0.5,0.75,1,1.5,2
