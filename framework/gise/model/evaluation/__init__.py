"""Runs a kernel's functions at many points: point by point in CasADi, or operation by operation in NumPy."""
