"""The ways to estimate, each a planner and a reader behind one protocol. No Cirq."""
