# @package _global_
# The published settings of the paper's Example 3.
defaults:
  - override /problem: nonsmooth
  - override /basis: gegenbauer
  - override /quadrature: obgim
  - override /refinement: paper

transcription: paper
basis:
  alpha: 0
quadrature:
  order: 16
mesh:
  edges: []
  nodes: 5
  state_degree: 6
  control_degree: 6
refinement:
  residual_tolerance: 1.0e-3
  coefficient_tolerance: 1.0e-4
  peak_ratio: 2
  max_divisions: 20
  edge_spacing: 0.2
  residual_order: 6
  nodes_increment: 2
  state_increment: 2
  control_increment: 2
  max_nodes: 30
  max_state_degree: 30
  max_control_degree: 30
