"""A cheap simulation, to plan from. No estimate rests on it, so an error in it only costs shots."""

import functools
import warnings

from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.backend.protocol import find_backend
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import SpanAmplitude
from sandwich_cirq.problem import Evolution, Problem, Step

# What counts as cheap: gates times amplitudes for a state vector, and two-site updates for an MPS
# of this bond. Each takes some seconds. More plans larger problems from a simulation, and delays
# their first round. benchmarks/auto.py shows the choices.
_MOST_EXACT_SITES, _MOST_EXACT_WORK = 20, 3e9
_BOND, _MOST_UPDATES = 12, 2e5
_TOLERANCE = 1e-2


def rough_amplitudes(problem: Problem, k: int) -> SpanAmplitude | None:
    """The amplitudes of spans within the first k steps; None where even that is too dear."""
    steps = [problem.step(index) for index in range(1 if problem.repeated else k)]
    repeats = k if problem.repeated else 1
    supports = [sites for step in steps for sites in _supports(step)]
    try:
        if (
            problem.n <= _MOST_EXACT_SITES
            and repeats * len(supports) << problem.n <= _MOST_EXACT_WORK
        ):
            backend = find_backend("exact", problem)
        elif any(isinstance(step, Evolution) for step in steps):
            return None
        elif repeats * sum(max(x) - min(x) for x in supports) <= _MOST_UPDATES:
            backend = find_backend("mps", problem, max_bond=_BOND, tolerance=_TOLERANCE)
        else:
            return None
    except InputError:  # the simulators are not installed
        return None
    adapted = adapt_backend(backend, problem)
    adapted.expect(problem, k, _TOLERANCE)

    @functools.cache
    def amplitude(start: int, stop: int) -> complex:
        assert adapted.span_amplitude is not None
        with warnings.catch_warnings(action="ignore"):  # that the bond is too small
            return complex(adapted.span_amplitude(problem, start, stop))

    return amplitude


def _supports(step: Step | Evolution) -> list[tuple[int, ...]]:
    if isinstance(step, Step):
        return [op.sites for op in step.operations if op.sites]
    return [term.sites for term in step.hamiltonian.terms if term.sites] * 10  # a Krylov space
