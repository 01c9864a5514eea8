"""One module for each inversion, on plain arrays."""
