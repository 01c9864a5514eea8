"""Angles, conditioning, decomposition, wavelets, horizons and maps."""
