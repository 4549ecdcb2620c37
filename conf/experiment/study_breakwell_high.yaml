# @package _global_
# The same with N = M = L = 14.
defaults:
  - study_breakwell_low

mesh:
  nodes: 14
  state_degree: 14
  control_degree: 14
quadrature:
  order: 14
