import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

import sandwich_cirq as sw
from oracles import OracleBackend, dense_series
from sandwich_cirq.methods.sum_tree import Span, Split, SumTree
from sandwich_cirq.methods.tree.fringe import Signals
from sandwich_cirq.methods.tree.propagation import Rates
from sandwich_cirq.methods.tree.reading import TreeReading

READERS = pytest.mark.parametrize("read", [Signals.fringe, Signals.sines])


def measured(tree, read, backend, shots):
    tests = TreeReading(tree, Signals({}), read).tests
    return TreeReading(tree, Signals(backend.run(None, dict.fromkeys(tests, shots))), read)


@READERS
@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 4))
def test_a_split_reads_the_whole_against_its_parts(read, seed, a, b):
    z = dense_series(unitary_group.rvs(4, random_state=seed), np.eye(4)[0], a + b)
    split = Split(Span(0, a), Span(0, b))
    counts = OracleBackend(z).run(None, dict.fromkeys(read(Signals({}), split).tests, 10**16))
    expected = z[a + b] * np.conj(z[a] * z[b])
    assert read(Signals(counts), split).value == pytest.approx(expected, abs=1e-7)


@READERS
def test_the_error_of_shared_nodes_is_their_scatter(read):
    """Every node is used twice by the one above, and each modulus serves two nodes."""
    z = 0.7 * np.exp(0.5j * np.arange(9)) + 0.3 * np.exp(-0.4j * np.arange(9))
    halves = {Span(0, 2 * m): Split(Span(0, m), Span(0, m)) for m in (1, 2, 4)}
    tree, backend = SumTree.grow(Span(0, 8), halves.get), OracleBackend(z)
    readings = [measured(tree, read, backend, 50_000) for _ in range(600)]
    misses = np.angle([np.exp(1j * reading.phase.value) / z[8] for reading in readings])
    error = readings[0].signals.error(readings[0].phase)
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(error, rel=0.1)


def test_outcomes_of_one_test_are_anticorrelated():
    test = sw.SandwichTest((1,))
    rates = Rates({test: sw.Counts(10**6, 500_000, flips=500_000)})
    hits, flips = rates.of(test), rates.of(test, "flips")
    assert rates.error(hits - flips) == pytest.approx(1e-3, rel=1e-3)
    assert rates.error(hits + flips) < 2e-6


@pytest.mark.parametrize("hits", [0, 100])
def test_a_rate_of_0_or_1_keeps_an_error(hits):
    test = sw.SandwichTest((1,))
    rates = Rates({test: sw.Counts(100, hits)})
    assert rates.error(rates.of(test)) == pytest.approx(0.01, rel=0.05)
