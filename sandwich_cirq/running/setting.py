"""From a problem, its options and a backend to the little that a method may know."""

import dataclasses
import functools
import math
import secrets
from collections.abc import Callable

from sandwich_cirq.experiments import Tariff
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.planning.prices import FREE, Prices
from sandwich_cirq.problem import Problem
from sandwich_cirq.running.backend import Backend, Device, find_backend
from sandwich_cirq.running.options import Options

_CLASSICAL_LEAF_ERROR = 1e-9


def settle_options(options: Options, backend: Backend | None) -> Options:
    """Fills in what was left to the backend, and draws a seed if there is none."""
    defaults = {
        "seed": secrets.randbelow(2**31),
        "cost": getattr(backend, "cost", "applications"),
        "max_depth": getattr(backend, "max_depth", None),
        "mitigate": bool(getattr(backend, "noisy", False)),
        "max_shots": getattr(backend, "max_shots", Setting.max_shots),
    }
    unset = {name: value for name, value in defaults.items() if getattr(options, name) is None}
    return dataclasses.replace(options, **unset)


def make_setting(problem: Problem, options: Options, backend: Backend | None) -> Setting:
    """The setting for settled options."""
    assert options.seed is not None and options.max_shots is not None
    return Setting(
        method=options.method,
        n=problem.n,
        repeated=problem.repeated,
        seed=options.seed,
        max_leaf=options.max_leaf,
        max_layers=options.max_layers,
        max_shots=options.max_shots,
        mitigate=bool(options.mitigate),
        prices=_prices(problem, options, backend),
        classical_leaf=_classical_leaf(problem) if options.leaf == "classical" else None,
        x_min=options.x_min,
        q=options.q,
    )


def _prices(problem: Problem, options: Options, backend: Backend | None) -> Prices:
    on_device = backend.tariffs(problem) if isinstance(backend, Device) else None
    depth, decay = on_device or (FREE, FREE)
    if on_device is None and (options.cost == "depth" or options.max_depth is not None):
        from sandwich_cirq.circuits import depth_tariff

        depth = depth_tariff(problem)
    return Prices(
        cost=depth if options.cost == "depth" else Tariff(),
        depth=depth,
        decay=decay,
        max_depth=options.max_depth or math.inf,
    )


def _classical_leaf(problem: Problem) -> Callable[[int, int], complex]:
    simulator = find_backend("auto", problem)
    simulator.expect(problem, 1, _CLASSICAL_LEAF_ERROR)  # type: ignore[attr-defined]
    return functools.cache(functools.partial(simulator.span_amplitude, problem))  # type: ignore[attr-defined]
