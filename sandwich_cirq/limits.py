"""The largest inputs that are accepted. Anything larger is refused before work starts."""

MAX_QUBITS = 10_000
MAX_EXACT_QUBITS = 24
MAX_GATE_QUBITS = 10  # of one gate that is known by its matrix alone
MAX_TERMS = 200_000
MAX_OPERATIONS = 2_000_000  # in one step or preparation
MAX_K = 100_000
MAX_FITTED_SPANS = 2_500  # amplitudes in one joint fit, whose matrices are dense
MAX_LAYERS = 64
MAX_SHOTS = 10**18  # counts stay within 64-bit integers
MAX_FILE_BYTES = 64 * 2**20
