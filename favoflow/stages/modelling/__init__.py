"""Rocks, layer models and synthetics."""
