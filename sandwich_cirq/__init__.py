"""The phase of <ψ|U^k|ψ>, and the energies behind it, without controlling U^k.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line starts without Cirq.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sandwich_cirq import numba_cache as _numba_cache

if TYPE_CHECKING:
    from sandwich_cirq import models
    from sandwich_cirq.api.correlation import estimate_correlation
    from sandwich_cirq.api.estimates import estimate_amplitude, estimate_energy, estimate_series
    from sandwich_cirq.api.given_series import fit_levels
    from sandwich_cirq.backend.protocol import Backend
    from sandwich_cirq.circuits import build_circuit
    from sandwich_cirq.errors import InputError
    from sandwich_cirq.exchange.manual import ManualRun
    from sandwich_cirq.experiments import (
        Counts,
        HadamardTest,
        LocalSandwichTest,
        SandwichTest,
        Test,
    )
    from sandwich_cirq.formats import load_problem
    from sandwich_cirq.methods.tree.planner import plan_tree
    from sandwich_cirq.planning.comparison import compare
    from sandwich_cirq.problem import Problem
    from sandwich_cirq.results import AmplitudeResult, EnergyResult, SeriesResult
    from sandwich_cirq.sweeping.api import sweep

_numba_cache.provide_cache()

_HOMES = {
    "AmplitudeResult": "results",
    "Backend": "backend.protocol",
    "Counts": "experiments",
    "EnergyResult": "results",
    "HadamardTest": "experiments",
    "InputError": "errors",
    "LocalSandwichTest": "experiments",
    "ManualRun": "exchange.manual",
    "Problem": "problem",
    "SandwichTest": "experiments",
    "SeriesResult": "results",
    "Test": "experiments",
    "build_circuit": "circuits",
    "compare": "planning.comparison",
    "estimate_amplitude": "api.estimates",
    "estimate_correlation": "api.correlation",
    "estimate_energy": "api.estimates",
    "estimate_series": "api.estimates",
    "fit_levels": "api.given_series",
    "load_problem": "formats",
    "plan_tree": "methods.tree.planner",
    "sweep": "sweeping.api",
}

__all__ = [
    "AmplitudeResult",
    "Backend",
    "Counts",
    "EnergyResult",
    "HadamardTest",
    "InputError",
    "LocalSandwichTest",
    "ManualRun",
    "Problem",
    "SandwichTest",
    "SeriesResult",
    "Test",
    "build_circuit",
    "compare",
    "estimate_amplitude",
    "estimate_correlation",
    "estimate_energy",
    "estimate_series",
    "fit_levels",
    "load_problem",
    "models",
    "plan_tree",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "models":
        return importlib.import_module(f"{__name__}.models")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
