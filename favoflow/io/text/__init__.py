"""Text files as people save them: tables, logs, horizons and velocities."""
