"""Before and after a solve: simulation, linearisation, tracking and dispersions."""
