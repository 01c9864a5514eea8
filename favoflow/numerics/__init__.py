"""Numerical tools that know nothing of seismic: compiling, the vector FFT, small and banded matrices, surfaces."""
