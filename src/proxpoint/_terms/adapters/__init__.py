"""Users' own objects, and those of JAX, PyTorch, Dask and PyProximal."""
