"""The prospect test: one answer for all the gathers inside an outline."""
