"""The data folder: saved state, history and trip records."""
