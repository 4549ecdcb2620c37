# @package _global_
# The published settings of the paper's Example 2.
defaults:
  - override /problem: breakwell
  - override /basis: gegenbauer
  - override /quadrature: obgim
  - override /refinement: paper

transcription: paper
basis:
  alpha: 0.5
quadrature:
  order: 16
mesh:
  edges: []
  nodes: 18
  state_degree: 17
  control_degree: 17
refinement:
  residual_tolerance: 1.0e-2
  coefficient_tolerance: 1.0e-3
  peak_ratio: 1.5
  max_divisions: 20
  edge_spacing: 0.1
  residual_order: 4
  nodes_increment: 4
  state_increment: 4
  control_increment: 4
  max_nodes: 30
  max_state_degree: 30
  max_control_degree: 30
