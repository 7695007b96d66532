"""The local sandwich: one-qubit phases as the filling, windows, and a Hilbert transform."""
