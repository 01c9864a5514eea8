"""Logs, ties and backgrounds."""
