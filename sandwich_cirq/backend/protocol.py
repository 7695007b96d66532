"""The backend protocol, and the lookup by name. `adapter` has all that a backend may add."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Protocol, runtime_checkable

from sandwich_cirq.errors import InputError, one_of
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.late import is_instance
from sandwich_cirq.problem import Evolution, Problem

# Up to here the state vector is exact and takes seconds; beyond, its time doubles with each site.
# benchmarks/exact_speed.py shows that time.
AUTO_EXACT_QUBITS = 20


@runtime_checkable
class Backend(Protocol):
    """Anything that runs tests. An object with only `run` is taken to be free of noise.

    docs/guides/devices.md lists the members that a backend may add.
    """

    def run(self, problem: Problem, shots: Mapping[Test, int]) -> Mapping[Test, Counts]:
        """Runs each test for its shots. One call is one round.

        Args:
            problem: The step and the state, from which `build_circuit` makes each test's circuit.
            shots: For each test, how many to take.

        Examples:
            >>> from sandwich_backends import ExactBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> test = sw.HadamardTest(1)
            >>> ExactBackend().run(problem, {test: 100})[test].shots
            100
        """


def find_backend(backend: object, problem: Problem, **settings: object) -> Backend:
    """The backend for "auto", a name with its `settings`, a sampler, Qiskit's backend or ours."""
    is_address = isinstance(backend, str) and ":" in backend
    if isinstance(backend, str) and not is_address:
        known = entry_points(group="sandwich_cirq.backends")
        name = one_of("backend", backend, ["auto", *sorted(known.names)])
        return known[_choose(problem) if name == "auto" else name].load()(**settings)
    if isinstance(backend, type):
        raise InputError(f"backend is the class {backend.__name__}. Pass an instance of it.")
    if is_address or is_qiskits(backend) or callable(getattr(backend, "run_sweep", None)):
        return entry_points(group="sandwich_cirq.sampler_adapters")["sampler"].load()(backend)
    if isinstance(backend, Backend) and callable(backend.run):
        return backend
    raise InputError(
        "backend must be a name, a cirq.Sampler, a Qiskit BackendV2 or an object with "
        f"run(problem, shots), not {type(backend).__name__}."
    )


def is_qiskits(backend: object) -> bool:
    """Whether it is a backend or a sampler of Qiskit's, or a session or batch of IBM's."""
    return (
        is_instance(backend, "qiskit.providers", "BackendV2")
        or is_instance(backend, "qiskit.primitives", "BaseSamplerV2")
        or is_instance(backend, "qiskit_ibm_runtime", "Session")
    )


def _choose(problem: Problem) -> str:
    evolutions = (step for step in problem.steps if isinstance(step, Evolution))
    exact_only = problem.order == "exact" or any(not x.awaits_formula for x in evolutions)
    return "exact" if exact_only or problem.n <= AUTO_EXACT_QUBITS else "mps"
