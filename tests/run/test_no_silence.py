"""What takes long says so, and what cannot work is refused before a shot."""

import cirq
import pytest

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, SamplerBackend
from sandwich_cirq.reporting import progress

NOISY = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.001))
CHAIN = sw.Problem.from_hamiltonian(sw.models.xxz(12), "neel", dt=0.1)


def test_density_matrices_that_would_take_a_day_are_refused():
    tests = {sw.SandwichTest((200, m), (0.5,)): 100 for m in range(100)}
    with pytest.raises(sw.InputError, match=r"would take about \d+ hours"):
        SamplerBackend(NOISY).run(CHAIN, tests)


def test_a_long_simulation_is_announced_before_it_starts():
    tests = {sw.SandwichTest((0,)): 10, sw.SandwichTest((400,)): 10}
    with pytest.warns(UserWarning, match=r"about \d+ min of a core"):
        next(SamplerBackend(NOISY).stream(CHAIN, tests))


def test_a_molecule_that_is_too_deep_for_the_device_is_refused(public_data):
    pytest.importorskip("qsimcirq")
    problem = sw.load_problem(public_data / "test_fcidump_lih.fcidump")
    with pytest.raises(sw.InputError, match="max_depth"):
        sw.estimate_energy(problem, 0.0016, backend="willow_pink", method="reference")


def test_a_series_whose_covariance_would_not_fit_is_refused():
    with pytest.raises(sw.InputError, match="at most 10,000 amplitudes"):
        sw.estimate_series(CHAIN, 10_001, method="reference")


@pytest.mark.parametrize(
    ("done", "line"),
    [(0, "Round 1 (20 s so far)"), (1, "Round 1 (20 s so far, 25%, about 20 s left)")],
)
def test_a_line_of_progress_has_the_time_that_is_left(monkeypatch, done, line):
    clock = iter([0, 0, 10])
    with monkeypatch.context() as patch:
        patch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
        display = progress.Progress(shown=False)
        display.stage("Round 1", 4)
        display.advance(done)
    assert display._line(20) == line


def test_a_simulator_gives_the_same_counts_in_parts(chain, monkeypatch):
    whole = sw.estimate_series(chain, 4, backend=ExactBackend(), seed=1)
    monkeypatch.setattr("sandwich_backends.simulator._SECONDS_FOR_A_PART", -1)
    assert (sw.estimate_series(chain, 4, seed=1).values == whole.values).all()
