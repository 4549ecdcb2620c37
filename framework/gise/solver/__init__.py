"""The loop: starts, runner, budgets and the verdict."""
