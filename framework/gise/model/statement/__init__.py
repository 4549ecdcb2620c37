"""The record of what a user has stated: variables, phases, times and inputs."""
