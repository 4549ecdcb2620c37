"""A cart and pole in closed loop: `python -m experiments.benchmark.feedback`."""
