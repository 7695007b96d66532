"""Windows, the Hilbert transform, the fit and the planner, each against its definition."""

import math

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sandwich_cirq as sw
from sandwich_cirq.classical.locality import locality_of
from sandwich_cirq.experiments.counts import bitstrings_of
from sandwich_cirq.methods.local import hilbert
from sandwich_cirq.methods.local.fit import PhaseFit
from sandwich_cirq.methods.local.log_sum import log_sum
from sandwich_cirq.methods.local.planner import cheapest_splits, split_graph
from sandwich_cirq.methods.local.windows import Widths, WindowCounts
from sandwich_cirq.methods.sum_tree import Span, Split


def windows(bits, order=None, widest=None):
    n, counts = bits.shape[1], sw.Counts.from_bits(bits)
    places = np.argsort(range(n) if order is None else order)
    return WindowCounts.of(bitstrings_of(counts), np.zeros(n), places, widest or n)


def split(a, b):
    return Split(Span(0, a), Span(0, b))


@given(st.integers(1, 20), st.integers(0, 999), st.floats(0, 1))
def test_windows_count_the_shots_whose_sites_are_zero(n, seed, density):
    rng = np.random.default_rng(seed)
    bits, order, widest = rng.random((60, n)) < density, rng.permutation(n), rng.integers(1, n + 1)
    found = windows(bits[:25], order, widest) + windows(bits[25:], order, widest)
    expected = [
        [(~bits[:, order[max(0, j - width) : j]].any(axis=1)).sum() for width in range(widest + 1)]
        for j in range(n + 1)
    ]
    assert found.zeros.tolist() == expected
    assert found.ones == pytest.approx([bits.sum(axis=1).mean(), bits.sum(axis=1).var()], abs=1e-9)


def test_windows_read_a_probability_of_which_no_shot_is_a_hit():
    """Ones come in neighbouring pairs that never overlap, so ln p = (n − 1) ln(1 − rate)."""
    n, rate, scores = 400, 0.04, []
    for seed in range(100):
        rng, bits = np.random.default_rng(seed), np.zeros((n, 2000), bool)
        for site in range(n - 1):
            bits[site : site + 2, (rng.random(2000) < rate) & ~bits[site]] = True
        counts = windows(bits.T, widest=24)
        found = log_sum({"test": 1.0}, {"test": counts}, Widths(n, 1, 2, 1.0))
        assert counts.hits == 0 and found.error < 0.2
        scores.append((found.value - (n - 1) * math.log(1 - rate)) / found.error)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


@given(st.lists(st.complex_numbers(min_magnitude=1.6, max_magnitude=9), min_size=1, max_size=9))
def test_the_modulus_on_the_circle_gives_the_unwrapped_phase(zeros):
    points, zeros = np.exp(1j * np.array(hilbert.angles(48, 1))), np.array(zeros)
    logs = 2 * np.log(abs(1 - points[:, None] / zeros)).sum(axis=1) - 3.0  # with a shared loss
    assert hilbert.weights(48) @ logs == pytest.approx(np.angle(1 - 1 / zeros).sum(), abs=1e-8)


@given(st.floats(0.05, 0.8), st.floats(0, 6.3), st.sampled_from(hilbert.ANGLE_COUNTS[:8]))
def test_the_bound_on_aliasing_holds_for_one_zero(ratio, angle, count):
    inverse = ratio * np.exp(1j * angle)
    logs = 2 * np.log(abs(1 - inverse * np.exp(1j * np.array(hilbert.angles(count, 1)))))
    miss = hilbert.weights(count) @ logs - np.angle(1 - inverse)
    assert abs(miss) <= 2 * hilbert.aliased(ratio, 1, ratio, count) + 1e-13


def test_the_fit_averages_two_ways_to_a_span_and_notices_when_they_disagree():
    exact = {Span(0, 1): (100.0, 0.0), split(1, 1): (1.0, 0.0001), split(1, 2): (2.0, 0.01)}
    exact |= {split(2, 2): (3.0, 0.01)}
    fit = PhaseFit.of(exact | {split(1, 3): (2.0, 0.01)}, {})
    assert fit.consistent and fit.phases[fit.spans[Span(0, 4)]] == pytest.approx(405)
    assert fit.rows([Span(0, 4)]) ** 2 @ fit.variances == pytest.approx(0.007, abs=2e-4)
    assert not PhaseFit.of(exact | {split(1, 3): (3.0, 0.01)}, {}).consistent


def test_the_planner_goes_round_an_invalid_split_and_says_where_none_is_left():
    graph = split_graph([Span(0, m) for m in range(1, 7)], repeated=True)

    def plan(invalid):
        return cheapest_splits(
            graph,
            lambda span: 0.0 if span.length == 1 else math.inf,
            lambda x: math.inf if invalid(x) else 1.0,
        )

    assert plan(lambda x: x.whole.length in (3, 5))[Span(0, 6)] == split(2, 4)
    assert plan(lambda x: x.whole.length in (4, 5))[Span(0, 6)] == split(3, 3)
    assert Span(0, 6) not in plan(lambda x: x.whole.length in (3, 4))


@pytest.mark.parametrize(
    ("chain", "state", "bandwidth", "period"),
    [
        (sw.models.ising(12, h=2.0), "+", 1, 2),
        (sw.models.ising(12, h=2.0, g=0.1), "+", 1, 1),
        (sw.models.ising(12, h=2.0), "0", 1, 1),
        (sw.models.ising(12, h=2.0, periodic=True), "+", 2, 2),
        (sw.models.xxz(12), "01" * 6, 1, 2),
        (sw.models.ising(4), cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2))), 2, 1),
    ],
)
def test_the_gates_give_the_bandwidth_and_whether_ones_come_in_pairs(
    chain, state, bandwidth, period
):
    found = locality_of(sw.Problem.from_hamiltonian(chain, state, dt=0.1))
    assert (found.bandwidth, found.period) == (bandwidth, period)
