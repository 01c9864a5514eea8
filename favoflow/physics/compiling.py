"""How kernels are compiled."""

# Numba's fastmath=True also lets the compiler reorder sums and approximate divisions. It then does so differently in
# a kernel that was just compiled and in one loaded from the cache, and two workers disagree in the last digits.
FAST = {"nnan", "ninf", "nsz", "contract"}
