"""What a run takes from a simulation or from the gates: leaves, light cones and rough series."""
