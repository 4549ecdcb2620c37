"""The default refinement: `hp`, with trials of meshes that have an edge on each junction."""
