"""Product formulas: from a Hamiltonian and a time step to a step."""
