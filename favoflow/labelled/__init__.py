"""Axes, option types and provenance: xarray, but no files."""
