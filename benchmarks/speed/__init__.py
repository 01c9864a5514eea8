"""Speed on one core, beside peers in the same run."""
