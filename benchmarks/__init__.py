"""Run each from the project's root as a module: python -m benchmarks.speed.kernels."""

import os
import warnings

# Before NumPy loads, so that no contender has more threads than another.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[name] = "1"
os.environ["SSQ_PARALLEL"] = "0"

# The known earths that do not say how they were flattened are ideal ones, as the stages assume.
warnings.filterwarnings("ignore", "the gathers do not say how they were flattened")
