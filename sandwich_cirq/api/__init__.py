"""The public functions that estimate."""
