"""The paper's studies, the study of α, and the benchmark. Each runs as `python -m experiments.NAME`."""
