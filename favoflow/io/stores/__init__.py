"""Zarr stores: favoflow's own, and those of other programs."""
