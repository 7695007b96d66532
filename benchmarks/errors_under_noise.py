"""Whether `total_error` holds, with problem, state, device, method and question drawn at random.

Constants are tuned on the families in `TUNING`, with seeds below 10,000. The report draws from all
families, with seeds from 10,000 on. A score is the miss over `total_error`: of a phase, of the last
value of a series, or of an energy. The truth comes from the simulators without noise, and that of
an energy from dense matrices.
"""

import argparse
import collections
import dataclasses
import json
import sys
import time
from pathlib import Path
from unittest import mock

import cirq
import numpy as np

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, MPSBackend

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from devices import Chip, Device, Faults
from oracles import dense_terms, phase_miss, product_ket

FIRST_REPORTED_SEED = 10_000
MAX_SHOTS = 2 * 10**7
METHODS = ("auto", "optimal", "tree", "local", "reference", "hadamard", "reversal", "sequential")
QUESTIONS = {"amplitude": 0.5, "series": 0.35, "energy": 0.15}


def tilted(rng, n):
    """From whichever of "+" and "0" lies along the stronger field."""
    h, g = rng.uniform(0.4, 2.5), rng.uniform(0.2, 0.9)
    return sw.models.ising(n, h=h, g=g), ("+" if h > 1.2 else "0") * n


def disordered(rng, n):
    h = rng.choice([0.5, 2.2]) * rng.uniform(0.7, 1.3, n)
    model = sw.models.ising(n, J=rng.uniform(0.5, 1.2, n - 1), h=h, g=rng.uniform(-0.3, 0.8, n))
    return model, ("+" if h.mean() > 1.2 else "0") * n


def xxz(rng, n):
    model = sw.models.xxz(n, J=rng.uniform(0.3, 0.8), delta=rng.uniform(0.5, 2.5), h=rng.random())
    return model, rng.choice([("01" * n)[:n], "1" + "0" * (n - 1), ("1100" * n)[:n]])


def hubbard(rng, n):
    return sw.models.hubbard(2, U=rng.uniform(1, 6)), rng.choice(["1001", "0110", "1100", "1010"])


def long_range(rng, n):
    bonds, power = [(i, j) for j in range(n) for i in range(j)], rng.uniform(1, 3)
    couplings, h = [(j - i) ** -power for i, j in bonds], rng.uniform(0.4, 2.5)
    model = sw.models.ising(n, J=couplings, h=h, g=rng.uniform(0, 0.6), bonds=bonds)
    return model, ("+" if h > 1.4 else "0") * n


def kicked(rng, n):
    """A circuit. One kick in four nearly flips every site."""
    qubits = cirq.LineQubit.range(n)
    kick = rng.uniform(1.35, 1.5) if rng.random() < 0.25 else rng.uniform(0.08, 0.3)
    coupling, field = rng.uniform(0.2, 0.7), rng.uniform(0, 0.5)
    bonds = [*zip(qubits[::2], qubits[1::2]), *zip(qubits[1::2], qubits[2::2])]  # noqa: B905
    step = cirq.Circuit(
        [cirq.ZZPowGate(exponent=2 * coupling / np.pi, global_shift=-0.5)(*x) for x in bonds],
        cirq.rz(2 * field).on_each(qubits),
        cirq.rx(2 * kick).on_each(qubits),
    )
    return step, "0" * n


FAMILIES = {x.__name__: x for x in (tilted, xxz, kicked, disordered, hubbard, long_range)}
TUNING = ("tilted", "xxz", "kicked")
LONG = ("tilted", "disordered")


def draw_days(rng, width):
    """Four rounds of one chip. Each kind of fault is present on about half of the chips."""

    def each(chance, low, high):
        return (rng.random() < chance) * rng.uniform(low, high) * rng.lognormal(0, 0.4, width)

    def signed(chance, spread):
        return (rng.random() < chance) * spread * (rng.normal() + rng.normal(size=width)) / 2**0.5

    figures = {
        "readout": each(1, 0.003, 0.015),
        "lost_ones": each(0.8, 0.01, 0.06),
        "depolarising": each(0.9, 0.001, 0.004),
        "damping": each(0.5, 0.0003, 0.0015),
        "cz_excess": signed(0.5, 0.02),
        "excess": signed(0.4, 0.005),
        "detuning": signed(0.5, 0.01),
    }
    if rng.random() < 1 / 3:
        bad = rng.integers(width)
        figures["depolarising"][bad] = rng.uniform(0.008, 0.03)
        figures["lost_ones"][bad] = rng.uniform(0.05, 0.12)
    crosstalk, idle = signed(0.5, 0.003)[0], tuple(signed(0.5, 0.001).tolist())
    drifts = rng.lognormal(0, 0.15, 4) if rng.random() < 0.4 else [1.0]
    days = []
    for drift in drifts:
        drifted = {**figures, **{x: drift * figures[x] for x in list(figures)[:4]}}
        qubits = (Faults(**{x: float(drifted[x][j]) for x in drifted}) for j in range(width))
        days.append(Chip(tuple(qubits), float(crosstalk), idle))
    return days * 20


@dataclasses.dataclass
class Case:
    family: str
    question: str
    method: str
    problem: sw.Problem
    k: int
    accuracy: float
    truth: object
    options: dict


def draw_case(rng, families, question):
    """None where the draw has no answer: a phase of next to nothing, or an unclear lowest level."""
    family, method = str(rng.choice(families)), str(rng.choice(METHODS))
    n = int(rng.integers(2, 4) if question == "energy" else rng.integers(3, 7))
    if family in LONG and question != "energy" and rng.random() < 0.2:
        n, method = int(rng.integers(14, 41)), str(rng.choice(["local", "auto"]))
    model, state = FAMILIES[family](rng, n)
    dt, k = rng.uniform(0.07, 0.13), int(rng.integers(4, 13 if question == "amplitude" else 9))
    if family == "kicked":
        problem, k = sw.Problem(model, str(state)), 2 * (k // 3 + 1)
    else:
        problem = sw.Problem.from_hamiltonian(
            model, str(state), dt=None if question == "energy" else dt
        )
    options = {"method": method, "mitigate": True, "max_shots": MAX_SHOTS}
    if n > 6:  # as on a chip; a control along such a line would also take hours to simulate
        options["max_depth"] = 160
    if method in ("optimal", "tree"):
        options["leaf"] = str(rng.choice(["hadamard", "classical"]))
    if method != "auto" and family == "kicked" and abs(true_series(problem, 1)[1]) < 0.1:
        options["max_leaf"] = 2  # as the diagnostic of a step that flips the state advises
    if question == "energy":
        truth = family != "kicked" and lowest_level(model, state)
        accuracy = rng.uniform(0.1, 0.3)
    else:
        truth, accuracy = true_series(problem, k), rng.choice([0.01, 0.02, 0.03])
        if n > 6:
            accuracy *= 2
        elif question == "amplitude" and abs(truth[k]) < 0.2:
            return None
    if truth is False:
        return None
    return Case(family, question, method, problem, k, float(accuracy), truth, options)


def true_series(problem, k):
    if problem.n > 6:
        return MPSBackend(relative_tolerance=1e-3).amplitudes(problem, k).values
    return ExactBackend().amplitudes(problem, k).values


def lowest_level(model, state):
    """False unless it has a fifth of the weight, and the next level is at least 1 away."""
    energies, vectors = np.linalg.eigh(sum(dense_terms(model)))
    weights = abs(product_ket(state) @ vectors.conj()) ** 2
    (lowest, weight), *others = zip(energies[weights > 1e-9], weights[weights > 1e-9], strict=True)
    return float(lowest) if weight > 0.2 and all(x > lowest + 1 for x, _ in others) else False


def estimate(case, device, seed):
    """The result, and the miss and the stated error of each of its quantities, the scored first."""
    options, truth, k = case.options | {"backend": device, "seed": seed}, case.truth, case.k
    if case.question == "energy":
        result = sw.estimate_energy(case.problem, precision=case.accuracy, **options)
        return result, {"energy": (result.energy - truth, result.total_error)}
    if case.question == "amplitude":
        result = sw.estimate_amplitude(case.problem, k, epsilon=case.accuracy, **options)
        return result, {
            "phase": (phase_miss(result.phase, truth[k]), result.total_error),
            "modulus": (result.modulus - abs(truth[k]), result.modulus_error),
        }
    result = sw.estimate_series(case.problem, k, epsilon=case.accuracy, **options)
    misses, errors = abs(result.values - truth), result.total_error
    worst = int(np.argmax(misses / (errors + 1e-9)))
    return result, {"last": (misses[k], errors[k]), "worst": (misses[worst], errors[worst] + 1e-9)}


def draw(seed):
    """The case and the days of its device. A method that refuses the problem is drawn again."""
    rng = np.random.default_rng(seed)
    families = list(FAMILIES) if seed >= FIRST_REPORTED_SEED else TUNING
    question = str(rng.choice(list(QUESTIONS), p=list(QUESTIONS.values())))
    while True:
        if case := draw_case(rng, families, question):
            yield case, draw_days(rng, case.problem.n + 1)


def run(seed, questions=QUESTIONS):
    """None for a question that is left out."""
    start = time.process_time()
    for case, days in draw(seed):
        if case.question not in questions:
            return None
        device = Device(*days)
        try:
            result, figures = estimate(case, device, seed)
        except sw.InputError:
            if device.sent:
                raise
            continue
        return {
            "seed": seed,
            **{name: getattr(case, name) for name in ("family", "question", "method", "k")},
            "n": case.problem.n,
            "ran": result.method,
            "leaf": case.options.get("leaf"),
            "accuracy": case.accuracy,
            "converged": result.converged,
            "codes": [x.code for x in result.diagnostics],
            "figures": {name: [float(x) for x in pair] for name, pair in figures.items()},
            "noise": float(np.ravel(result.noise_bias)[-1]),
            "shots": result.cost.shots,
            "seconds": time.process_time() - start,
        }


def row(name, runs, quantity=None):
    pairs = [
        run["figures"][quantity] if quantity else next(iter(run["figures"].values()))
        for run in runs
        if run["converged"]
    ]
    cells = [name, str(len(runs)), f"{len(pairs) / len(runs):.0%}", "", "", ""]
    if pairs:
        scores = np.array([abs(miss) / max(error, 1e-12) for miss, error in pairs])
        median = 1 / np.median(scores)
        cells[3:] = f"{np.mean(scores <= 2):.1%}", f"{scores.max():.1f}", f"{median:.1f}"
    return f"| {' | '.join(cells)} |"


def report(runs):
    print("| Runs of | Runs | Converged | Score ≤ 2 | Worst score | Median stated / true |")
    print("|---|---|---|---|---|---|")
    print(row("all", runs))
    for key in ("family", "question", "method"):
        groups = collections.defaultdict(list)
        for each in runs:
            groups[each[key]].append(each)
        for name in sorted(groups):
            print(row(f"`{name}`" if key == "method" else name, groups[name]))
    if long := [each for each in runs if each["n"] > 6]:
        print(row("14 to 40 sites", long))
    for name, quantity in (
        ("the modulus of an amplitude", "modulus"),
        ("a series' worst", "worst"),
    ):
        if having := [each for each in runs if quantity in each["figures"]]:
            print(row(name, having, quantity))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTED_SEED)
    parser.add_argument("--log", type=Path, help="a file of runs, which is read and added to")
    parser.add_argument("--questions", nargs="+", choices=QUESTIONS, default=QUESTIONS)
    arguments = parser.parse_args()
    log = arguments.log
    runs = list(map(json.loads, log.read_text().splitlines())) if log and log.exists() else []
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    # The note on a better method takes a forecast after each run, and changes no figure.
    with mock.patch("sandwich_cirq.planning.auto.better_method", return_value=[]):
        for seed in sorted({*seeds} - {each["seed"] for each in runs}):
            if (outcome := run(seed, arguments.questions)) is None:
                continue
            runs.append(outcome)
            if log:
                with log.open("a") as file:
                    print(json.dumps(runs[-1]), file=file)
    report([each for each in runs if each["seed"] in seeds])


if __name__ == "__main__":
    main()
