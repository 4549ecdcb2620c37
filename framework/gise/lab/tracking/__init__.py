"""Logging finished folders to MLflow."""
