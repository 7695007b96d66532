"""The three estimates."""

from __future__ import annotations

from typing import Unpack

from sandwich_cirq.backend.protocol import Backend
from sandwich_cirq.late import cirq
from sandwich_cirq.options import (
    EPSILON,
    MIN_WEIGHT,
    OF_AN_ENERGY,
    PRECISION,
    EstimateKeywords,
    Options,
    listing_options,
)
from sandwich_cirq.planning.steps import Circumstances, resolve_task
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.results import AmplitudeResult, EnergyResult, SeriesResult
from sandwich_cirq.run.loop import run_task
from sandwich_cirq.task import Task


@listing_options
def estimate_amplitude(
    problem: Problem,
    k: int | None = None,
    *,
    epsilon: float = EPSILON,
    time: float | None = None,
    backend: str | Backend | cirq.Sampler = "auto",
    run_dir: FilePath | None = None,
    progress: bool = False,
    wait: bool = True,
    **options: Unpack[EstimateKeywords],
) -> AmplitudeResult:
    """Estimates z_k = <ψ|U^k|ψ> with its phase, from counts alone.

    The cost, pilot included, grows as k² / ε² applications of U, and more where |z_m| is small.

    Args:
        problem: The step U and the state ψ.
        k: The number of steps. For a problem of different steps, all of them by default.
        epsilon: The standard error asked of the phase, in radians.
        time: The total time, for a problem with a Hamiltonian. With `k` it sets dt. Alone it
            takes the fewest steps that are no longer than the problem's dt. Where the problem has
            no dt either, the formula and the steps are chosen, and the answer is that of exp(−iHt).
        backend: "auto", "exact", "mps", "quimb", "cirq", "qsim", "willow_pink", "weber" or
            "rainbow"; a device of your account, as "ibm:NAME", "google:NAME" or "ionq:NAME"; any
            `cirq.Sampler` or Qiskit `BackendV2`; IBM's `Batch`, `Session` or `SamplerV2`; or an
            object with `run(problem, shots)`.
        seed: Fixes the plan and a simulator's counts. By default one is drawn, or read from
            `run_dir`; the result states it.
        method: "optimal" (one joint fit of multi-layer sandwiches), "tree" (the cheapest sum
            tree) or "paper" (a random one); or a baseline: "hadamard", "sequential", "reversal".
            "local" has one-qubit phases as its layer and no ancilla, for many sites.
            "reference" interferes ψ with a state that U keeps, and needs no control.
            "auto" chooses among them for the problem, the backend and the budgets.
        leaf: Where the phase of a few steps comes from: a "hadamard" test, or a "classical"
            simulation, after which no circuit has a control. For "local" it is classical
            unless given.
        max_leaf: The most steps in a leaf.
        max_layers: The most selective phases in one circuit.
        max_depth: The largest two-qubit depth of any circuit. A device sets a default.
        cost: What is minimised, summed over shots: "applications" of U, or two-qubit "depth",
            which is the default on a device; or the device's "time", which counts circuits too.
        mitigate: Whether to measure the noise and correct for it. True by default on a device.
        max_shots: The most shots in all, those already in `run_dir` included. The backend sets
            the default.
        max_rounds: The most times that the run waits for counts, as in a device's queue.
        max_circuits: The most different circuits in all.
        plan_from: The directory of an earlier run of a problem much like this one. Its shots,
            scaled to `epsilon`, are the first round. Its counts are not used.
        layout: Where the circuits lie: on a "line", on a "grid", or on the problem's own qubits
            and gates, "given". By default the problem's, which is "grid" for a lattice model.
        control: For "sequential": whether it controls a "step", or for one amplitude a single
            "gate", which is shallower and takes far more shots.
        reference: For "reference": the letters of a product state that U keeps. By default one
            is found.
        tree: The sum tree to measure: a plan from `plan_tree`, a `networkx.DiGraph` from each
            value to its parts, or text such as "3=1+2, 2=1+1". The default method is then "tree".
        x_min: For "paper": the least share of a node that its smaller part has.
        q: For "paper": a node's shots fall with this power of its value.
        run_dir: A directory that keeps every shot. The same call resumes from it, and one with
            a smaller `epsilon` or a larger budget adds to it.
        progress: Whether to show progress on standard error.
        wait: Whether to wait for jobs in a vendor's queue. Otherwise the call collects what has
            ended, submits what is next, and returns a result that is `pending`. That needs
            `run_dir`.

    Returns:
        The estimate. If `epsilon` was not reached, `converged` is False and `warnings` say why.

    Raises:
        InputError: For input that cannot be used. An exception of the backend passes through.

    Examples:
        >>> import sandwich_cirq as sw
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(3, h=2.0), "+", dt=0.1)
        >>> result = sw.estimate_amplitude(problem, k=4, epsilon=0.05, seed=1)
        >>> result.converged, abs(result.phase - 2.50) < 0.2
        (True, True)
    """
    asked = Options.of(options, without=OF_AN_ENERGY)
    given = Circumstances(asked, backend, run_dir)
    problem, task = resolve_task(problem, given, k=k, time=time, epsilon=epsilon)
    return run_task(problem, task, asked, backend, run_dir, progress, wait)


@listing_options
def estimate_series(
    problem: Problem,
    k: int | None = None,
    *,
    epsilon: float = EPSILON,
    time: float | None = None,
    backend: str | Backend | cirq.Sampler = "auto",
    run_dir: FilePath | None = None,
    progress: bool = False,
    wait: bool = True,
    **options: Unpack[EstimateKeywords],
) -> SeriesResult:
    """Estimates all of z_0 … z_k from one shared set of counts.

    Args:
        problem: The step U and the state ψ.
        k: The number of steps of the last value.
        epsilon: The root mean square miss asked of each complex z_m.
        time, backend, run_dir, progress, wait: As for `estimate_amplitude`.
        method, leaf, max_leaf, max_layers, max_depth, cost, mitigate, seed: Likewise.
        max_shots, max_rounds, max_circuits, plan_from: Likewise.
        control, layout, reference, tree, x_min, q: Likewise.

    Returns:
        The values with their errors and covariance. A z_m that is too small to have a phase is
        marked in `has_phase`, and does not hold up the run.

    Examples:
        >>> import sandwich_cirq as sw
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(3, h=2.0), "+", dt=0.1)
        >>> series = sw.estimate_series(problem, k=4, epsilon=0.05, seed=1)
        >>> series.converged, series.times.round(1).tolist()
        (True, [0.0, 0.1, 0.2, 0.3, 0.4])
    """
    asked = Options.of(options, without=OF_AN_ENERGY)
    given = Circumstances(asked, backend, run_dir)
    problem, task = resolve_task(problem, given, k=k, time=time, epsilon=epsilon, series=True)
    return run_task(problem, task, asked, backend, run_dir, progress, wait)


@listing_options
def estimate_energy(
    problem: Problem,
    precision: float = PRECISION,
    *,
    min_weight: float = MIN_WEIGHT,
    levels: int = 1,
    backend: str | Backend | cirq.Sampler = "auto",
    run_dir: FilePath | None = None,
    progress: bool = False,
    wait: bool = True,
    **options: Unpack[EstimateKeywords],
) -> EnergyResult:
    """Estimates the lowest level of H that the state overlaps, and the other levels it sees.

    Args:
        problem: H, or a bare U, and the state ψ. A time step is chosen if the problem has none.
        precision: The miss to stay within, taken as three standard errors, in the units of H; for
            a bare U, of its eigenphase.
        min_weight: How light a level must still be found. The shots that rule one out grow as its
            inverse square. Unless it is given, it rises towards 0.05 at a loose precision.
        levels: How many of the lowest levels above `min_weight` are brought to the precision.
            For several, the default `min_weight` rises to what `max_shots` can pay for.
        backend, run_dir, progress, wait: As for `estimate_amplitude`.
        method, leaf, max_leaf, max_layers, max_depth, cost, mitigate, seed: Likewise.
        max_shots, max_rounds, max_circuits, plan_from: Likewise.
        control, layout, reference, tree, x_min, q: Likewise.

    Returns:
        The energy of H itself, whose error covers the shots and what is left of the product
        formula's bias; and the levels with their weights.

    Examples:
        >>> import sandwich_cirq as sw
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+")
        >>> result = sw.estimate_energy(problem, precision=0.2, seed=1)
        >>> round(result.energy)  # the lowest level is −√17
        -4
    """
    asked = Options.of({**options, "min_weight": min_weight, "levels": levels})
    precision = Task("energy", precision).accuracy
    problem, task = resolve_task(
        problem, Circumstances(asked, backend, run_dir), precision=precision
    )
    return run_task(problem, task, asked, backend, run_dir, progress, wait)
