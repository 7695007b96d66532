"""Interference with a state that U keeps: no control, no ancilla, and no sum of phases."""
