"""One row of `compare`: a method's forecast, with the size of its circuits."""

import dataclasses
from dataclasses import dataclass

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.errors import InputError
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import Options
from sandwich_cirq.planning.forecast import Forecast, Forecaster
from sandwich_cirq.planning.recommendation import forecast_with_any_control
from sandwich_cirq.planning.resources import estimate_resources


@dataclass(frozen=True, kw_only=True)
class MethodForecast:
    """One method's needs; see `ResourceEstimate` and `Cost`. A figure is None where there is none.

    Attributes:
        noise_bias: That which the result would state; None without noise.
        by_formula: Whether nothing could be simulated, so that free spins stood in for the problem.
        leaf, control, max_leaf: The options of those names, with which the figures hold.
        cause: Why it cannot be run as asked; None if it can.
    """

    method: str
    qubits: int | None = None
    depth: int | None = None
    cz_count: int | None = None
    shots: int | None = None
    applications: int | None = None
    total_depth: float | None = None
    survival: float | None = None
    rounds: int | None = None
    circuits: int | None = None
    device_seconds: float | None = None
    noise_bias: float | None = None
    built: bool = True
    by_formula: bool = False
    leaf: str = "hadamard"
    control: str = "step"
    max_leaf: int = 1
    cause: str | None = None

    @property
    def baseline(self) -> bool:
        return find_method(self.method).baseline

    @property
    def may_be_biased(self) -> bool:
        """Whether so few shots of its deepest circuit survive that mitigation may fail."""
        return self.survival is not None and self.survival < 0.05


def method_forecast(
    forecaster: Forecaster, options: Options, backend: AdaptedBackend
) -> MethodForecast:
    """A method that breaks `max_depth` or `max_shots` gets the figures that it has without them."""
    forecast = forecast_with_any_control(forecaster, options)
    if not forecast.failures:
        return _row(forecaster, forecast, backend)
    cause = " ".join(x.message for x in forecast.failures)
    if forecast.run is None and options.max_depth is not None:
        shallowest = dataclasses.replace(options, max_depth=None, max_layers=1, max_leaf=1)
        row = method_forecast(forecaster, shallowest, backend)
        if (row.depth or 0) > options.max_depth:
            cause = f"Its deepest circuit is above max_depth = {options.max_depth:,}."
            return dataclasses.replace(row, cause=cause)
    is_short = any(x.code == "max_shots" for x in forecast.failures)
    if is_short and (options.max_shots or 0) < limits.DEFAULT_SHOTS:
        lifted = forecaster.forecast(dataclasses.replace(options, max_shots=limits.DEFAULT_SHOTS))
        if not lifted.failures:
            forecast, cause = lifted, f"It needs more than max_shots = {options.max_shots:,}."
    row = _row(forecaster, forecast, backend)
    return dataclasses.replace(row, cause=cause)


def _row(forecaster: Forecaster, forecast: Forecast, backend: AdaptedBackend) -> MethodForecast:
    options, run = forecast.options, forecast.run
    row = MethodForecast(
        method=options.method,
        leaf=options.leaf,
        control=options.control,
        max_leaf=options.max_leaf,
        by_formula=forecaster.task.k != 0 and forecaster.simulation is None,
    )
    if run is None:
        return row
    try:
        sizes = [
            estimate_resources(at, x, run.cost_models[at], backend) for at, x in run.shots.items()
        ]
    except InputError as error:
        return dataclasses.replace(row, cause=str(error))
    row = dataclasses.replace(row, qubits=0, depth=0, cz_count=0, survival=1.0)
    if deepest := max(sizes, key=lambda size: size.depth, default=None):
        row = dataclasses.replace(row, **vars(deepest))
    if forecast.failures:
        return dataclasses.replace(row, total_depth=None)
    cost = run.cost
    return dataclasses.replace(
        row,
        shots=cost.shots,
        applications=cost.applications,
        rounds=cost.rounds,
        circuits=cost.circuits,
        device_seconds=cost.device_seconds,
        total_depth=sum(size.total_depth for size in sizes),
        noise_bias=forecast.noise_bias if options.mitigate else None,
    )
