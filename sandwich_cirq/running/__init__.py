"""The backend protocol, the round loop and the run directory."""
