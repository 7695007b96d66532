"""`local` in two dimensions: the Ising model at J = 1, h = 5 and t = 0.8, from |+…+>.

The truth is exp(−iHt): from a state vector, or for strips and 6 × 6 a sum over rectangles.
"""

import argparse
import cmath
import resource
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import cirq
import cirq_google
import networkx as nx
import numpy as np

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, SamplerBackend

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from devices import Flipping
from oracles import phase_miss

FIELD, TIME = 5.0, 0.8
TILE, WEAK, CZ_ERROR, READOUT_ERROR = (2, 5), 1e-4, 0.008, 0.01


def problem_on(sites, **couplings):
    return sw.Problem.from_hamiltonian(sw.models.ising(sites, h=FIELD, **couplings), "+")


def exact(shape):
    rows, columns = shape
    if rows * columns > 20:
        # Each further column of a long strip multiplies the amplitude by the same factor.
        before, last = exact((rows, 8)), exact((rows, 9))
        return last * (last / before) ** (columns - 9)
    problem = problem_on(shape).with_order("exact").with_dt(TIME)
    return ExactBackend().amplitudes(problem, 1).values[1]


def report(name, problem, truth, seeds, **options):
    for seed in range(seeds):
        start = time.process_time()
        run = sw.estimate_amplitude(problem, time=TIME, method="local", seed=seed, **options)
        budget = ", ".join(f"{term} {size:.3f}" for term, size in run.error_budget.items())
        print(
            f"{name}, seed {seed}: {run.order} × {run.k}, converged {run.converged}, "
            f"miss {phase_miss(run.phase, truth):+.3f}, total {run.total_error:.3f} ({budget}), "
            f"{run.cost.shots:.2e} shots, {run.cost.rounds} rounds, depth {run.cost.max_depth}, "
            f"{time.process_time() - start:.0f} s",
            *run.warnings,
            flush=True,
        )


def six(seeds):
    report("6 × 6", problem_on((6, 6)), cmath.exp(146.481j), seeds, epsilon=0.03)


def on_willow(shape, seeds):
    limits = {"epsilon": 0.05, "max_shots": 10**6, "max_rounds": 3, "backend": "willow_pink"}
    report(f"{shape}", problem_on(shape), exact(shape), seeds, **limits)


def square(seeds):
    on_willow((4, 4), seeds)


def strip(seeds):
    on_willow((2, 13), seeds)


class Depolarising(cirq.NoiseModel):
    def noisy_operation(self, op):
        if len(op.qubits) != 2 or cirq.is_measurement(op):
            return op
        return [op, cirq.depolarize(CZ_ERROR, n_qubits=2).on(*op.qubits)]


class Tiles:
    """Each tile's own noisy circuit. The CZ between tiles flip their sites at the end."""

    noisy = folds = True

    def __init__(self, tiles, cut_bonds):
        self.tiles, self.cut_bonds, self.seconds = tiles, cut_bonds, 0.0
        self.rng, self.problems = np.random.default_rng(0), {}
        self.tile = SamplerBackend(cirq.DensityMatrixSimulator(noise=Depolarising()), seed=0)

    def run(self, problem, shots):
        start = time.process_time()
        counts = {test: self.counts(problem, test, count) for test, count in shots.items()}
        self.seconds += time.process_time() - start
        return counts

    def counts(self, problem, test, shots):
        if isinstance(test, sw.LocalSandwichTest):
            order = problem.chosen.order
            tile = problem_on(TILE).with_order(order).with_dt(problem.dt)
            tile = self.problems.setdefault((order, problem.dt), tile)
            drawn = self.tile.run(tile, {test: shots * len(self.tiles)})[test].bits
            drawn = drawn[self.rng.permutation(len(drawn))].reshape(shots, -1)
            bits = drawn[:, np.argsort(np.ravel(self.tiles))]
        else:
            bits = test.ideal_counts(problem.n, shots).bits
        # A bond has 3 CZ a step, and 8 of the 15 errors of each flip a site.
        gates = 3 * test.applications * test.parts.noise_scale * self.cut_bonds
        rates = (1 - (1 - 2 * READOUT_ERROR) * (1 - 2 * CZ_ERROR * 8 / 15) ** gates) / 2
        return sw.Counts.from_bits(bits ^ (self.rng.random(bits.shape, np.float32) < rates))


def tiles(seeds):
    """10 × 10, with next to no coupling between tiles."""
    sites, (rows, columns) = np.arange(100).reshape(10, 10), TILE
    parts = (
        sites.reshape(-1, rows, 10 // columns, columns).swapaxes(1, 2).reshape(-1, rows * columns)
    )
    home = np.argsort(parts.ravel()) // (rows * columns)
    bonds = sw.models.ising((10, 10)).lattice.bonds
    is_cut = np.array([home[a] != home[b] for a, b in bonds])
    backend = Tiles(parts, np.bincount(np.array(bonds)[is_cut].ravel(), minlength=100))
    problem, truth = problem_on((10, 10), J=np.where(is_cut, WEAK, 1.0)), exact(TILE) ** len(parts)
    limits = {"epsilon": 0.07, "max_shots": 10**7, "max_rounds": 3}
    report("tiles", problem, truth, seeds, backend=backend, **limits)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"The backend took {backend.seconds:.0f} s of all that. Peak memory: {peak:.1f} GiB.")


def chip(_):
    """All of Willow: the forecast, and the first round as files."""
    graph = cirq_google.engine.create_device_from_processor_id("willow_pink").metadata.nx_graph
    problem, start = problem_on(graph), time.process_time()
    asked = {"time": TIME, "epsilon": 0.1, "max_rounds": 3}
    rows = sw.compare(problem, backend="willow_pink", **asked).methods
    print(
        next(row for row in rows if row.method == "local"), f"{time.process_time() - start:.0f} s"
    )
    with tempfile.TemporaryDirectory() as folder:
        run = sw.ManualRun(problem, device="willow_pink", method="local", run_dir=folder, **asked)
        print(f"{len(run.export())} circuits, {time.process_time() - start:.0f} s in all")


def drawn_lattice(rng):
    """17 to 20 sites, so that windows count: squares, with holes, triangles and heavy hexagons."""
    kind = rng.choice(["square", "holes", "triangles", "hexagons"])
    graph = nx.grid_2d_graph(*[(4, 5), (3, 6)][rng.integers(2)])
    if kind == "holes":
        graph = nx.grid_2d_graph(4, 5)
        graph.remove_nodes_from([list(graph)[x] for x in rng.choice(20, 2, replace=False)])
    elif kind == "triangles":
        graph = nx.grid_2d_graph(3, 6)
        graph.add_edges_from(((r, c), (r + 1, c + 1)) for r in range(2) for c in range(5))
    elif kind == "hexagons":  # two that share a side, less one site
        graph = nx.cycle_graph(12)
        nx.add_path(graph, [0, *range(12, 20), 2])
    degree, spread = 2 * len(graph.edges) / len(graph), rng.choice([0.0, 0.3])
    h = degree * rng.uniform(0.6, 1.9)  # the critical field of a wide square lattice is at 0.76
    model = sw.models.ising(
        graph,
        J=1 + spread * rng.uniform(-1, 1, len(graph.edges)),
        h=h * (1 + spread * rng.uniform(-0.5, 0.5, len(graph))),
        g=rng.choice([0.0, rng.uniform(0.1, 0.6)]),
    )
    order = ["thrift", 2][rng.integers(2)]
    dt, k = rng.uniform(0.07, 0.18), int(rng.integers(3, 9))
    return f"{kind}, h = {h:.1f}", sw.Problem.from_hamiltonian(model, "+", dt=dt, order=order), k


def coverage(seeds):
    """Against the circuit's own amplitude. Bits flip at random, so that windows are needed."""
    scores, stray = [], [0.0]
    for seed in range(1000, 1000 + seeds):
        rng = np.random.default_rng(seed)
        name, problem, k = drawn_lattice(rng)
        backend = Flipping(rng.choice([0.0, 0.02, 0.04]) * 4 / k, seed)
        asked = {"epsilon": 0.05, "method": "local", "max_shots": 2 * 10**6, "seed": seed}
        with mock.patch("sandwich_cirq.planning.auto.better_method", return_value=[]):
            run = sw.estimate_amplitude(problem, k, backend=backend, **asked)
        truth = ExactBackend().amplitudes(problem, k).values[k]
        score = abs(phase_miss(run.phase, truth)) / run.total_error
        (scores if run.converged else stray).append(score)
        figures = f"{run.converged}, score {score:.1f}, {run.cost.shots:.1e} shots"
        print(f"{seed}: {name}, k = {k}, flips {backend.rate:.3f}: {figures}", flush=True)
    print(
        f"{len(scores)} of {seeds} converge. {np.mean(np.array(scores) <= 2):.1%} of those lie "
        f"within two errors, and the worst at {max(scores):.1f}; of the others, {max(stray):.1f}."
    )


if __name__ == "__main__":
    parts = {x.__name__: x for x in (six, square, strip, tiles, chip, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.seeds)
