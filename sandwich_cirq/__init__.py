"""The phase of <ψ|U^k|ψ>, and the energies behind it, without controlling U^k.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line starts without Cirq. The examples in docstrings assume `import sandwich_cirq as sw`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sandwich_cirq import numba_cache as _numba_cache

if TYPE_CHECKING:
    from sandwich_cirq import models
    from sandwich_cirq.api.cancelling import cancel
    from sandwich_cirq.api.correlation import estimate_correlation
    from sandwich_cirq.api.estimates import estimate_amplitude, estimate_energy, estimate_series
    from sandwich_cirq.api.given_series import fit_levels
    from sandwich_cirq.api.observables import estimate_observable, estimate_thermal
    from sandwich_cirq.api.trees import plan_tree
    from sandwich_cirq.backend.protocol import Backend
    from sandwich_cirq.circuits import build_circuit
    from sandwich_cirq.circuits.circuit_cost import CircuitCost, circuit_cost
    from sandwich_cirq.errors import InputError
    from sandwich_cirq.exchange.importing import Receipt
    from sandwich_cirq.exchange.jobs import Job
    from sandwich_cirq.exchange.manual import ManualRun
    from sandwich_cirq.exchange.measurements import Measurement
    from sandwich_cirq.experiments import (
        CostModel,
        Counts,
        HadamardTest,
        LocalSandwichTest,
        SandwichTest,
        Test,
        Timing,
    )
    from sandwich_cirq.experiments.base import Parts
    from sandwich_cirq.formats import load_problem
    from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
    from sandwich_cirq.hamiltonians.terms import PauliTerm
    from sandwich_cirq.planning.comparison import Comparison, compare
    from sandwich_cirq.planning.method_forecast import MethodForecast
    from sandwich_cirq.problem import Problem
    from sandwich_cirq.reporting.summary import Summary
    from sandwich_cirq.results import (
        AmplitudeResult,
        Cost,
        EnergyResult,
        Level,
        Result,
        SeriesResult,
    )
    from sandwich_cirq.results.correlation import CorrelationResult
    from sandwich_cirq.results.diagnostics import Diagnostic
    from sandwich_cirq.results.fitted_levels import FittedLevels
    from sandwich_cirq.results.observable import ObservableResult
    from sandwich_cirq.results.rate import RateFunction
    from sandwich_cirq.results.spectral_function import SpectralFunction
    from sandwich_cirq.results.spectrum import Spectrum
    from sandwich_cirq.results.tree_plan import TreePlan
    from sandwich_cirq.results.trotter_bias import TrotterBias
    from sandwich_cirq.steps.step import Evolution, Step
    from sandwich_cirq.sweeping.api import sweep
    from sandwich_cirq.sweeping.result import SweepResult

    __version__: str

_numba_cache.provide_cache()

_HOMES = {
    "AmplitudeResult": "results",
    "Backend": "backend.protocol",
    "CircuitCost": "circuits.circuit_cost",
    "Comparison": "planning.comparison",
    "CorrelationResult": "results.correlation",
    "Cost": "results",
    "CostModel": "experiments",
    "Counts": "experiments",
    "Diagnostic": "results.diagnostics",
    "EnergyResult": "results",
    "Evolution": "steps.step",
    "FittedLevels": "results.fitted_levels",
    "HadamardTest": "experiments",
    "Hamiltonian": "hamiltonians.hamiltonian",
    "InputError": "errors",
    "Job": "exchange.jobs",
    "Level": "results",
    "LocalSandwichTest": "experiments",
    "ManualRun": "exchange.manual",
    "Measurement": "exchange.measurements",
    "MethodForecast": "planning.method_forecast",
    "ObservableResult": "results.observable",
    "Parts": "experiments.base",
    "PauliTerm": "hamiltonians.terms",
    "Problem": "problem",
    "RateFunction": "results.rate",
    "Receipt": "exchange.importing",
    "Result": "results",
    "SandwichTest": "experiments",
    "SeriesResult": "results",
    "SpectralFunction": "results.spectral_function",
    "Spectrum": "results.spectrum",
    "Step": "steps.step",
    "Summary": "reporting.summary",
    "SweepResult": "sweeping.result",
    "Test": "experiments",
    "Timing": "experiments",
    "TreePlan": "results.tree_plan",
    "TrotterBias": "results.trotter_bias",
    "build_circuit": "circuits",
    "cancel": "api.cancelling",
    "circuit_cost": "circuits.circuit_cost",
    "compare": "planning.comparison",
    "estimate_amplitude": "api.estimates",
    "estimate_correlation": "api.correlation",
    "estimate_energy": "api.estimates",
    "estimate_observable": "api.observables",
    "estimate_series": "api.estimates",
    "estimate_thermal": "api.observables",
    "fit_levels": "api.given_series",
    "load_problem": "formats",
    "plan_tree": "api.trees",
    "sweep": "sweeping.api",
}

__all__ = [
    "AmplitudeResult",
    "Backend",
    "CircuitCost",
    "Comparison",
    "CorrelationResult",
    "Cost",
    "CostModel",
    "Counts",
    "Diagnostic",
    "EnergyResult",
    "Evolution",
    "FittedLevels",
    "HadamardTest",
    "Hamiltonian",
    "InputError",
    "Job",
    "Level",
    "LocalSandwichTest",
    "ManualRun",
    "Measurement",
    "MethodForecast",
    "ObservableResult",
    "Parts",
    "PauliTerm",
    "Problem",
    "RateFunction",
    "Receipt",
    "Result",
    "SandwichTest",
    "SeriesResult",
    "SpectralFunction",
    "Spectrum",
    "Step",
    "Summary",
    "SweepResult",
    "Test",
    "Timing",
    "TreePlan",
    "TrotterBias",
    "build_circuit",
    "cancel",
    "circuit_cost",
    "compare",
    "estimate_amplitude",
    "estimate_correlation",
    "estimate_energy",
    "estimate_observable",
    "estimate_series",
    "estimate_thermal",
    "fit_levels",
    "load_problem",
    "models",
    "plan_tree",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("sandwich-cirq")
    if name == "models":
        return importlib.import_module(f"{__name__}.models")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
