"""The backend protocol, what a backend may add to it, and the lookup by name."""

import hashlib
from collections.abc import Iterator, Mapping
from importlib.metadata import entry_points
from typing import Protocol, TypeGuard, runtime_checkable

import cirq
import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError, one_of
from sandwich_cirq.experiments import Counts, Tariff, Test
from sandwich_cirq.problem import Evolution, Problem

_AUTO_EXACT_QUBITS = 20


@runtime_checkable
class Backend(Protocol):
    """Anything that runs tests. An object with only `run` is taken to be free of noise.

    These attributes are read where they exist: `name`, for the result; `noisy`, which makes
    mitigation the default; and `max_shots`, `cost` and `max_depth`, the defaults of those options.
    """

    def run(self, problem: Problem, shots: Mapping[Test, int]) -> Mapping[Test, Counts]:
        """Runs each test for its shots. One call is one round."""


@runtime_checkable
class Seedable(Protocol):
    def reseed(self, seed: int) -> None:
        """Called before each round. A test's counts then depend on this and the test alone."""


class Streaming(Protocol):
    def stream(self, problem: Problem, shots: Mapping[Test, int]) -> Iterator[tuple[Test, Counts]]:
        """As `run`, but yields counts as they arrive, a test's shots maybe in several parts.

        A resumed round asks only for the shots that are missing. A seedable backend therefore
        seeds each part by its test and by the number of that test's shots still to go.
        """


@runtime_checkable
class Mitigating(Protocol):
    def use_mitigation(self, on: bool) -> None:
        """Called before anything else: whether the fit corrects for noise, so twirling pays."""


@runtime_checkable
class Expecting(Protocol):
    def expect(self, problem: Problem, k: int, epsilon: float) -> None:
        """Called before any shot: tests will reach step k, for a phase error of `epsilon`.

        This is the place to refuse a problem that cannot fit.
        """


@runtime_checkable
class Truncating(Protocol):
    def truncation(self, problem: Problem, k: int) -> tuple[NDArray[np.float64], tuple[str, ...]]:
        """The error of each z_0 … z_k behind the counts that were drawn, and any warnings."""


@runtime_checkable
class Device(Protocol):
    def tariffs(self, problem: Problem) -> tuple[Tariff, Tariff] | None:
        """The native two-qubit depth of a test and its expected errors; None without a device."""


@runtime_checkable
class Compiling(Protocol):
    def compile(self, problem: Problem, test: Test) -> cirq.Circuit:
        """The test's circuit on a device's own qubits and gates, with the measurement key "m"."""


def seed_for(seed: int, *keys: object) -> int:
    """A 63-bit seed that depends on `seed` and the keys alone, in any process."""
    return int.from_bytes(hashlib.sha256(repr((seed, keys)).encode()).digest()[:8]) >> 1


def find_backend(backend: object, problem: Problem, **settings: object) -> Backend:
    """The backend for "auto", a name with its `settings`, a `cirq.Sampler`, or a backend."""
    if isinstance(backend, str):
        known = entry_points(group="sandwich_cirq.backends")
        name = one_of("backend", backend, ["auto", *sorted(known.names)])
        return known[_choose(problem) if name == "auto" else name].load()(**settings)
    if isinstance(backend, type):
        raise InputError(f"backend is the class {backend.__name__}. Pass an instance of it.")
    if hasattr(backend, "run_sweep"):
        return entry_points(group="sandwich_cirq.sampler_adapters")["sampler"].load()(backend)
    if isinstance(backend, Backend):
        return backend
    raise InputError(
        "backend must be a name, a cirq.Sampler or an object with run(problem, shots), "
        f"not {type(backend).__name__}."
    )


def streams(backend: Backend) -> TypeGuard[Streaming]:
    """Whether `stream` stands for `run`. It does not where a wrapper has replaced `run` alone."""
    for owner in (backend, *type(backend).__mro__):
        if own := {"run", "stream"} & set(getattr(owner, "__dict__", ())):
            return "stream" in own
    return False


def backend_name(backend: Backend) -> str:
    return str(getattr(backend, "name", type(backend).__name__))


def _choose(problem: Problem) -> str:
    exact_only = problem.order == "exact" or any(isinstance(s, Evolution) for s in problem.steps)
    return "exact" if exact_only or problem.n <= _AUTO_EXACT_QUBITS else "mps"
