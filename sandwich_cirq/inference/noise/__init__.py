"""A device's noise: its calibration, the extrapolation to zero noise, and the bias that is left."""
