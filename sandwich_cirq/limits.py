"""The largest inputs that are accepted. Anything larger is refused before work starts."""

MAX_QUBITS = 10_000
MAX_EXACT_QUBITS = 24
MAX_GATE_QUBITS = 10  # of one gate that is known by its matrix alone
MAX_DECOMPOSED_QUBITS = 64  # of one gate that is broken down, such as a multi-controlled one
MAX_TERMS = 200_000
MAX_PAULI_LETTERS = 5_000_000  # in all the terms of a file
MAX_ORBITALS = 500
MAX_DETERMINANTS = 64  # of a state
MAX_MEAN_FIELD_MODES = 200
MAX_OPERATIONS = 2_000_000  # in one step or preparation, or in all the different steps
MAX_K = 100_000
MAX_FITTED_SPANS = 2_500  # amplitudes in one joint fit, whose matrices are dense
MAX_SERIES_VALUES = 10_000  # of any series, whose covariance then takes 3.2 GB
MAX_SAMPLES = 100_000  # points of a series that is given to `fit_levels`
MAX_LAYERS = 64
MAX_NOISE_SCALE = 100
MAX_SHOTS = 10**18  # counts stay within 64-bit integers
DEFAULT_SHOTS = 10**15  # max_shots on a backend that names no limit of its own
MAX_ROUNDS = 500  # of one run; a method that asks for more has not settled
MAX_CIRCUITS = 10**9  # different ones in one run
MAX_FILE_BYTES = 64 * 2**20
MAX_PROBLEM_FILE_BYTES = 4 * 2**20  # of the TOML itself; a long sum goes in a file of its own
MAX_SWEEP_POINTS = 10_000
MAX_WORKERS = 256  # local processes
MAX_QASM_TOKENS = 10_000  # in the statements that differ in more than their names and numbers
MAX_GROUND_STATE_BOND = 1024
