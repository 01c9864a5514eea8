"""The methods on public field data."""
