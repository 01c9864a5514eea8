"""Time-frequency kernels, on plain arrays whose last axis is time."""
