"""The public steps: labelled, lazy and validated."""
