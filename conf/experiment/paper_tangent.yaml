# @package _global_
# The published settings of the paper's Example 1.
defaults:
  - override /problem: tangent
  - override /basis: gegenbauer
  - override /quadrature: obgim
  - override /refinement: paper

transcription: paper
basis:
  alpha: 0.2
quadrature:
  order: 16
mesh:
  edges: []
  nodes: 14
  state_degree: 8
  control_degree: 8
refinement:
  residual_tolerance: 1.0e-2
  coefficient_tolerance: 1.0e-1
  peak_ratio: 3
  max_divisions: 20
  edge_spacing: 0.1
  residual_order: 4
  nodes_increment: 4
  state_increment: 4
  control_increment: 4
  max_nodes: 20
  max_state_degree: 20
  max_control_degree: 20
