"""The fit of levels to a series z(t) = Σ w e^{−iEt}."""
