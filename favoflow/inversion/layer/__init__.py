"""The layer fit: a few layers, fitted to one gather by the reflectivity method, on plain arrays."""
