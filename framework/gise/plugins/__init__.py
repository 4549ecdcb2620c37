"""The hooks, the registry and the four interfaces."""
