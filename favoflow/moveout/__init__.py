"""Rays, angles and normal moveout (NMO), on plain arrays."""
