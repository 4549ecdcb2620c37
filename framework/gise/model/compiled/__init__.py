"""A reduced statement as vectors and differentiated kernels, once for all meshes."""
