"""The Hydra application, sweeps and MLflow tracking."""
