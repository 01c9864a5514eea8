"""Linear FAVO and conventional AVO, on plain arrays."""
