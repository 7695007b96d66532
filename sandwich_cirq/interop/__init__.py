"""The circuits and operators of Cirq, Qiskit and OpenFermion, as ours."""
