"""The error indicators whose sum estimates the error of the cost."""
