"""A run: its rounds, the loop that takes its shots, and what the backend adds to its error."""
