"""Accuracy on known earths."""
