"""Energies: step sizes, the fit of levels, and the extrapolation to dt = 0."""
