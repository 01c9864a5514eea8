"""Horizons: the columns of a file of picks, its rows, and what they mean."""
