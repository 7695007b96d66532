"""Any backend as one contract with defaults. Only this module looks for a backend's members.

A backend is the user's own class, and may use one of our names for something else. So a member
counts only if it has the shape of ours: a method that takes these arguments, or a value of this
type.
"""

from __future__ import annotations

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from sandwich_cirq.backend.protocol import Backend, find_backend
from sandwich_cirq.backend.queue import PlacementErrors, Queue
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModel, Counts, Simulation, Test
from sandwich_cirq.late import cirq
from sandwich_cirq.problem import Problem

Measure = Callable[[Problem, Mapping[Test, int]], Iterable[Mapping[Test, Counts]]]

METHODS = {
    "stream": ("problem", "shots"),
    "reseed": ("seed",),
    "use_mitigation": ("on",),
    "expect": ("problem", "k", "epsilon"),
    "truncation": ("problem", "k"),
    "tariffs": ("problem",),
    "timing": ("problem",),
    "compile": ("problem", "test"),
    "twirled": ("problem", "test", "seed"),
    "span_amplitude": ("problem", "i", "j"),
}
"""The optional methods of a backend, and the arguments that each is called with."""


def _nothing(*arguments: object) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class AdaptedBackend:
    """All that the package may ask of a backend.

    Attributes:
        name: For the result.
        measure: Runs one round, and yields its counts in parts as they arrive. A resumed round
            asks only for the shots that are missing.
        defaults: For the options that the user leaves open.
        reseed: Called before each round. A test's counts then depend on this seed, the test and
            the number of its shots still to go.
        use_mitigation: Called once, first: whether the fit corrects for noise, so twirling pays.
        expect: Called before shots: tests will reach step k, for a phase error of `epsilon`. It
            may refuse a problem that cannot fit.
        truncation: The error of each z_0 … z_k behind the counts that were drawn, and warnings.
        cost_models: The native two-qubit depth of a test and its expected errors; None without
            a device. A backend calls it `tariffs`.
        timing: How long a device takes; None without one.
        compile: A test's circuit on the backend's own qubits and gates, with the key "m".
        twirled: The same under a twirl that the seed picks.
        span_amplitude: A simulator's <ψ|u_{j−1} … u_i|ψ>. No estimator is given it.
        simulation: How the latest round has been simulated so far. A backend keeps it in an
            attribute of this name.
        folds: Whether it takes folded tests, which it says by an attribute `folds` that is True.
        shot_unit: Shots are asked for in multiples of it, where the budget allows.
        queue: Of one of our own samplers on a vendor's service. It takes the place of `measure`.
        keep_qubits: Of one of our own samplers, called first with what a run has stored by the
            device's name. Returns the errors by which it then chooses qubits, if they may change.
        save_time: Of one of our own samplers: whether the device's time is what is minimised.
        warnings: Of the backend, for the result.
        notes: On members that were passed over.
    """

    name: str
    measure: Measure
    defaults: Mapping[str, Any] = field(default_factory=dict)
    reseed: Callable[[int], None] = _nothing
    use_mitigation: Callable[[bool], None] = _nothing
    expect: Callable[[Problem, int, float], None] = _nothing
    truncation: Callable[[Problem, int], tuple[ArrayLike, Iterable[str]]] | None = None
    cost_models: Callable[[Problem], tuple[CostModel, CostModel] | None] = _nothing
    timing: Callable[[Problem], object] = _nothing
    compile: Callable[[Problem, Test], cirq.Circuit] | None = None
    twirled: Callable[[Problem, Test, int], cirq.Circuit] | None = None
    span_amplitude: Callable[[Problem, int, int], complex] | None = None
    simulation: Callable[[], Simulation | None] = _nothing
    folds: bool = False
    shot_unit: int = 1
    queue: Queue | None = None
    keep_qubits: Callable[[Mapping[str, PlacementErrors]], PlacementErrors | None] = _nothing
    save_time: Callable[[bool], None] = _nothing
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def native_compile(self, problem: Problem) -> Callable[[Problem, Test], cirq.Circuit] | None:
        """`compile`, if another member shows that it is ours: the name alone is a common one."""
        is_ours = self.compile and (self.twirled or self.cost_models(problem))
        return self.compile if is_ours else None


def adapt_backend(backend: object, problem: Problem) -> AdaptedBackend:
    """The contract for a name, a `cirq.Sampler` or an object with `run`."""
    found = find_backend(backend, problem)
    name = getattr(found, "name", None)
    name = type(found).__name__ if name is None or callable(name) else str(name)
    given = {key: x for key in METHODS if callable(x := getattr(found, key, None))}
    methods = {key: method for key, method in given.items() if _takes(method, METHODS[key])}
    notes = tuple(
        f"The backend's {key} was not used: it does not take ({', '.join(METHODS[key])})."
        for key in given
        if key not in methods
    )
    if "tariffs" in methods:
        methods["cost_models"] = methods.pop("tariffs")
    methods["simulation"] = functools.partial(_simulation, found)
    methods["folds"] = _says_it_folds(found)
    if type(unit := getattr(found, "shot_unit", None)) is int and unit > 1:
        methods["shot_unit"] = unit
    texts = getattr(found, "warnings", None)
    if isinstance(texts, tuple) and all(isinstance(text, str) for text in texts):
        methods["warnings"] = texts
    if hasattr(type(found), "_keep_qubits"):
        ours: Any = found
        methods |= {"keep_qubits": ours._keep_qubits, "save_time": ours._save_time}
        if _stands_for_run(found, "_keep_qubits", "stream"):
            methods["queue"] = ours._queue
    stream = methods.pop("stream", None)
    measure: Measure = functools.partial(_in_one_part, found, name)
    if stream and _stands_for_run(found, "stream"):
        measure = functools.partial(_test_by_test, stream)
    elif _stands_for_run(found, "_in_parts"):  # one of our own simulators
        measure = found._in_parts  # type: ignore[attr-defined]
    return AdaptedBackend(
        name=name, measure=measure, defaults=_defaults(found), notes=notes, **methods
    )


def _simulation(backend: Backend) -> Simulation | None:
    found = getattr(backend, "simulation", None)
    return found if isinstance(found, Simulation) and found != Simulation() else None


def _takes(method: Callable[..., Any], arguments: tuple[str, ...]) -> bool:
    try:
        inspect.signature(method, follow_wrapped=False).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        pass
    return True


def _stands_for_run(backend: Backend, name: str, *others: str) -> bool:
    """A method does not where a wrapper has replaced `run` alone, or one of the `others`."""
    for owner in (backend, *type(backend).__mro__):
        if own := {"run", name, *others} & set(getattr(owner, "__dict__", ())):
            return name in own
    return False


def _says_it_folds(backend: Backend) -> bool:
    """A wrapper with a `run` or `stream` of its own must say so itself: it may not know them."""
    for owner in (backend, *type(backend).__mro__):
        if own := {"run", "stream", "folds"} & set(getattr(owner, "__dict__", ())):
            return "folds" in own and getattr(backend, "folds", None) is True
    return False


def _defaults(backend: Backend) -> dict[str, Any]:
    """A user's backend may keep its own accounts in `cost`, and start its maxima at 0."""
    cost, noisy = getattr(backend, "cost", None), getattr(backend, "noisy", False)
    defaults: dict[str, Any] = {"mitigate": not _is_array(noisy) and bool(noisy)}
    if isinstance(cost, str) and cost == "depth":
        defaults["cost"] = cost
    for name in ("max_depth", "max_shots"):
        limit: Any = getattr(backend, name, None)
        is_number = isinstance(limit, numbers.Real) and not isinstance(limit, bool)
        if is_number and 1 <= limit < math.inf:
            defaults[name] = int(limit)
    return defaults


def _is_array(value: object) -> bool:
    return bool(getattr(value, "ndim", 0))


def _in_one_part(
    backend: Backend, name: str, problem: Problem, shots: Mapping[Test, int]
) -> Iterator[Mapping[Test, Counts]]:
    counts = backend.run(problem, shots)
    if not isinstance(counts, Mapping):
        raise InputError(
            f"The backend {name} returned a {type(counts).__name__}. "
            "It must return a mapping from each test to its sw.Counts."
        )
    yield counts


def _test_by_test(
    stream: Callable[..., Iterable[tuple[Test, Counts]]],
    problem: Problem,
    shots: Mapping[Test, int],
) -> Iterator[Mapping[Test, Counts]]:
    return ({test: counts} for test, counts in stream(problem, shots))
