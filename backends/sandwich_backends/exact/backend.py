"""The amplitudes of spans from a state vector."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
import psutil

from sandwich_backends.exact import paulis
from sandwich_backends.exact.kernels import aligned_copy
from sandwich_backends.exact.local import LocalStateVectors
from sandwich_backends.exact.propagators import (
    Propagator,
    conserving_propagator,
    gate_propagator,
    pauli_propagator,
    whole_propagator,
)
from sandwich_backends.fusion import Complex, fuse_operations
from sandwich_backends.outcomes import draw_outcomes
from sandwich_backends.simulator import LazyList, Series, Simulator, check_reach, check_test
from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, LocalSandwichTest, Test, hit_probability
from sandwich_cirq.experiments.simulation import STATE_VECTOR
from sandwich_cirq.problem import Evolution, Operation, Problem, Rotation, Step
from sandwich_cirq.states.dmrg import converge

_VECTORS = 7  # the most state vectors that the code holds at once
# A limit on memory: the states of different steps that are kept, to be evolved further.
_KEPT_BYTES = 2**29
# This affects speed alone: a Pauli rotation takes about as long as this many fused gates. It
# decides which kernel runs a step.
_STRING_COST = 2
# This affects speed alone: from this product of strings and amplitudes on, it pays to list the
# basis states that a step reaches.
_CONSERVED_FROM = 10**5
_ROUNDING = 4e-16  # the rounding error of one operation in double precision
# How far a ground state is converged. A larger bond costs time, and what is left enters `errors`.
_GROUND_CUTOFF, _GROUND_BOND = 1e-26, 128


class ExactBackend(Simulator["_StateVectorSpans"]):
    """Draws counts from a state vector of up to 24 qubits, without noise.

    Args:
        seed: For the counts. An estimate replaces it with its own.

    Examples:
        >>> from sandwich_backends import ExactBackend
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
        >>> sw.estimate_amplitude(problem, k=2, backend=ExactBackend(), seed=1).backend
        'exact'
    """

    name = "exact"
    _simulator = STATE_VECTOR

    def __init__(self, *, seed: int | None = None) -> None:
        super().__init__(seed)

    def expect(self, problem: Problem, k: int, epsilon: float) -> None:
        """Refuses a problem whose state vector would not fit.

        Args:
            problem: Gives the steps and the state.
            k: The most steps in a test. It has no effect here.
            epsilon: The estimate's standard error. It has no effect here.

        Examples:
            >>> from sandwich_backends import ExactBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> ExactBackend().expect(problem, k=10, epsilon=0.03)
        """
        _check_size(problem.n)

    def amplitudes(self, problem: Problem, k: int) -> Series:
        """z_0 … z_k. Their errors are those of rounding, and of a ground state.

        Args:
            problem: Gives the steps and the state.
            k: The last power of U.

        Examples:
            >>> from sandwich_backends import ExactBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> ExactBackend().amplitudes(problem, k=2).phases.round(3)
            array([0.   , 0.2  , 0.404])
        """
        k = check_reach(problem, k)
        spans = self._spans(problem)
        values = np.array([spans(0, m) for m in range(k + 1)])
        work = [problem.n + _operation_count(problem.step(m)) for m in range(k)]
        errors = _ROUNDING * np.cumsum([0.0, *work]) + 2 * spans.distance * (np.arange(k + 1) > 0)
        with np.errstate(divide="ignore"):
            return Series(values, errors, np.log(abs(values)), np.angle(values), np.log(errors))

    def probability(self, problem: Problem, test: Test) -> float:
        """The probability that a shot of `test` is a hit.

        Args:
            problem: Gives the steps and the state.
            test: Such as a `SandwichTest` or a `HadamardTest`.

        Examples:
            >>> from sandwich_backends import ExactBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> f"{ExactBackend().probability(problem, sw.HadamardTest(power=3)):.3f}"
            '0.892'
        """
        check_test(problem, test)
        if isinstance(test, LocalSandwichTest):
            return min(1.0, float(self._local(problem).distribution(test).flat[0]))
        return hit_probability(test, self._spans(problem))

    def _draw_local(
        self, problem: Problem, test: LocalSandwichTest, shots: int, rng: np.random.Generator
    ) -> Counts:
        return draw_outcomes(self._local(problem).distribution(test), range(problem.n), shots, rng)

    def _local(self, problem: Problem) -> LocalStateVectors:
        spans = self._spans(problem)
        spans.local = spans.local or LocalStateVectors(problem)
        return spans.local

    def _make_spans(self, problem: Problem) -> "_StateVectorSpans":
        _check_size(problem.n)
        return _StateVectorSpans(problem)


class _StateVectorSpans:
    """One lazy series for a repeated step; for different steps, one from each start."""

    def __init__(self, problem: Problem) -> None:
        self._repeated = problem.repeated
        state = converge(problem.state_tensors or (), _GROUND_CUTOFF, _GROUND_BOND)
        self.distance, steps = state.distance, problem.steps
        ket = _contracted(state.tensors) if state.tensors else _state_vector(problem)
        if problem.repeated and isinstance(steps[0], Step) and not _is_real(ket):
            ket, step = _with_last_layer_first(ket, steps[0], problem.n)
            steps = (step,)
        self._ket, self._steps = _compile(steps, ket, problem.n)
        self._rows: dict[int, LazyList[complex]] = {}
        self.local: LocalStateVectors | None = None

    def __call__(self, i: int, j: int) -> complex:
        if i == j:
            return 1 + 0j
        start = 0 if self._repeated else i
        if start not in self._rows:
            if self._repeated:
                source = functools.partial(_repeated_series, self._ket, self._steps[0])
            else:
                source = functools.partial(_forward_series, self._ket, self._steps[i:])
            self._rows[start] = LazyList(source)
        value = self._rows[start][j - i]
        if not self._repeated and len(self._rows) * self._ket.nbytes > _KEPT_BYTES:
            self._rows[start].release()
        return value


def _forward_series(ket: Complex, steps: Sequence[Propagator]) -> Iterator[complex]:
    now = aligned_copy(ket)
    yield 1 + 0j
    for step in steps:
        now = step(now)
        yield complex(np.vdot(ket, now))


def _repeated_series(ket: Complex, step: Propagator) -> Iterator[complex]:
    """z_0, z_1, …. Where U is symmetric and ψ real, z_{a+b} = (U^a ψ)ᵀ U^b ψ halves the work."""
    yield 1 + 0j
    now = step(aligned_copy(ket))
    yield complex(np.vdot(ket, now))
    if _is_real(ket) and _is_symmetric(step, len(ket)):
        before = np.empty_like(now)
        while True:
            yield complex(now @ now)
            before[:] = now
            now = step(now)
            yield complex(before @ now)
    while True:
        now = step(now)
        yield complex(np.vdot(ket, now))


def _is_real(ket: Complex) -> bool:
    return bool(np.abs(ket.imag).max() < 1e-16)


def _with_last_layer_first(ket: Complex, step: Step, n: int) -> tuple[Complex, Step]:
    """L†ψ and L†UL, where L is the one-site gates that end U. The series is the same.

    The half steps of a field then merge, and leave gates with half as many entries.
    """
    rest: list[Operation] = []
    layer: list[Operation] = []
    covered: set[int] = set()
    for op in reversed(step.operations):
        if len(op.sites) == 1 and op.sites[0] not in covered:
            layer.append(op)
        else:
            covered.update(op.sites)
            rest.append(op)
    last = Step(tuple(reversed(layer)))
    conjugated = Step((*last.operations, *reversed(rest)), step.phase)
    return gate_propagator(last.inverse(), n)(ket), conjugated


def _is_symmetric(step: Propagator, size: int) -> bool:
    """Whether U conj(U v) = conj(v) for a random v, which for a unitary means Uᵀ = U."""
    probe = np.random.default_rng(0).random(size) - 0.5
    miss = step(step(probe.astype(complex)).conj()) - probe
    return bool(np.linalg.norm(miss) < 1e-13 * np.linalg.norm(probe))


def _compile(
    steps: Sequence[Step | Evolution], ket: Complex, n: int
) -> tuple[Complex, list[Propagator]]:
    """ψ and the steps, by fused gates or by Pauli strings in ψ's sector, whichever is less work."""
    gate_steps = [step for step in steps if isinstance(step, Step)]
    if all(isinstance(op, Rotation) for step in gate_steps for op in step.operations):
        strings = [paulis.as_strings(n, _pauli_items(step)) for step in steps]
        sector = paulis.Sector.reached(ket, [each.flips for each in strings])
        by_strings = sum(len(each.flips) for each in strings) << len(sector.generators)
        by_gates = sum(len(fuse_operations(step.operations)) for step in gate_steps) << n
        if len(gate_steps) < len(steps) or _STRING_COST * by_strings < by_gates:
            ket = sector.restrict_ket(ket)
            is_large = len(steps) == 1 and by_strings >= _CONSERVED_FROM
            if is_large and (
                own := conserving_propagator(steps[0], sector.restrict(strings[0]), ket)
            ):
                return own[0], [own[1]]
            pairs = zip(steps, strings, strict=True)
            return ket, [pauli_propagator(*pair, sector) for pair in pairs]
    return ket, [whole_propagator(step, n) for step in steps]


def _pauli_items(step: Step | Evolution) -> Sequence[paulis.PauliTerm | Rotation]:
    if isinstance(step, Evolution):
        return step.hamiltonian.terms
    return [op for op in step.operations if isinstance(op, Rotation)]


def _contracted(tensors: Sequence[Complex]) -> Complex:
    ket = np.ones((1, 1), dtype=complex)
    for tensor in tensors:
        ket = ket.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
    return ket.ravel()


def _state_vector(problem: Problem) -> Complex:
    """ψ, without the global phase of W, which no amplitude sees."""
    preparation = problem.gate_preparation()
    if all(len(op.sites) == 1 for op in preparation.operations):
        spins = {op.sites[0]: op.matrix[:, 0] for op in fuse_operations(preparation.operations)}
        factors = [spins.get(site, np.array([1, 0j])) for site in range(problem.n)]
        return functools.reduce(lambda rest, spin: np.outer(spin, rest).ravel(), reversed(factors))
    ket = np.zeros(2**problem.n, dtype=complex)
    ket[0] = 1
    return gate_propagator(Step(preparation.operations), problem.n)(ket)


def _operation_count(step: Step | Evolution) -> float:
    if isinstance(step, Evolution):
        return 20 + abs(step.time) * sum(abs(term.coefficient) for term in step.hamiltonian.terms)
    return len(step.operations) + abs(step.phase)


def _check_size(n: int) -> None:
    if n > limits.MAX_EXACT_QUBITS:
        raise InputError(
            f"The exact backend holds at most {limits.MAX_EXACT_QUBITS} qubits, and the problem "
            f"has {n}. Use the mps backend, with a product formula."
        )
    needed, free = _VECTORS * 16 << n, psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"A state vector of {n} qubits needs {needed / 2**30:.2f} GiB to evolve, and "
            f"{free / 2**30:.2f} GiB are free. Free some memory, or use the mps backend."
        )
