"""How a kernel meets Dask, and the sample of gathers."""
