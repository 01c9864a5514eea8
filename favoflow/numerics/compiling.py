"""How kernels are compiled.

Numba's fastmath=True lets the compiler reorder sums and approximate divisions. It does so differently in a kernel that
was just compiled and in one loaded from the cache, and two workers then disagree in the last digits.
"""

FAST = {"nnan", "ninf", "nsz"}
# Fused multiply-adds have the same flaw in branching code, so they are only for loops that treat each element alike.
FUSED = FAST | {"contract"}
