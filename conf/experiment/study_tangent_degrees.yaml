# @package _global_
# The paper's Example 1 on one element, over N and alpha.
defaults:
  - paper_tangent
  - override /refinement: none

mesh:
  state_degree: ${half_plus_one:${mesh.nodes}}
  control_degree: ${mesh.state_degree}
report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      mesh.nodes: range(6,17,2)
      basis.alpha: -0.4,-0.2,0,0.2,0.4,0.6,0.8,1,1.5,2,2.5,3,3.5,4,4.5,5,5.5,6,6.5,7,7.5,8,8.5,9,9.5,10
