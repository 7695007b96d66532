"""Sums of Pauli terms, their lattices, and what follows from the terms alone."""
