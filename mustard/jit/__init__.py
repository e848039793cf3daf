"""numba's plumbing: compiling and caching kernels, and running them on several threads."""
