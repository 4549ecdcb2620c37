# @package _global_
# The paper's Example 2 on its exact edges, with N = M = 4 and L = 3, over alpha.
defaults:
  - paper_breakwell
  - override /refinement: none

mesh:
  edges: [0.3, 0.7]
  nodes: 4
  state_degree: 3
  control_degree: 3
quadrature:
  order: 4
report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      basis.alpha: -0.4,-0.3,-0.2,-0.1,0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20
