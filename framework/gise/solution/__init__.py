"""From a solved NLP to trajectories, costates, error measures and files."""
