import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import OracleBackend, ising_series
from sandwich_cirq.driver.cutting import whole_shots
from sandwich_cirq.experiments import (
    CostModel,
    EchoTest,
    ReadoutTest,
    ReversalTest,
    Test,
    VerifiedTest,
)
from sandwich_cirq.experiments.base import KINDS
from sandwich_cirq.methods.joint import branches
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.joint.fit import Fit, refine
from sandwich_cirq.methods.joint.goodness import first_poor_fit
from sandwich_cirq.methods.joint.likelihood import Data
from sandwich_cirq.methods.joint.model import Model, gram
from sandwich_cirq.methods.joint.noise import Noise
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import RETURN, UNFLIPPED, Table, row_of
from sandwich_cirq.methods.protocol import Setting

Z = ising_series(6, 1, 1.0, 0.1, 24)
angles = st.floats(-3, 3)
powers = st.integers(1, 4)
OF_KIND = {
    "sandwich": st.builds(
        lambda first, rest: sw.SandwichTest((first, *(p for p, _ in rest)), [a for _, a in rest]),
        powers,
        st.lists(st.tuples(powers, angles), max_size=5),
    ),
    "hadamard": st.builds(sw.HadamardTest, powers, angles),
    "reversal": st.builds(ReversalTest, powers, angles),
    "verified": st.builds(
        lambda free, controlled, angle: VerifiedTest(free + controlled, angle, 0, controlled),
        st.integers(0, 4),
        powers,
        angles,
    ),
    "echo": st.builds(EchoTest, powers),
}
tests = st.one_of(*OF_KIND.values())
# A new kind of test fails here until it has a strategy above, or is listed as having no row.
each_kind = pytest.mark.parametrize(
    "tag",
    sorted(
        tag
        for tag in KINDS.keys() - {"readout", "assignment", "local", "reference"}
        if not tag.startswith("folded_")
    ),
)


def piloted(z, k, seed=0):
    engine, backend = JointEngine(Setting(), SpanIndex.prefixes(k)), OracleBackend(z, seed)
    while shots := engine.pilot(k):
        engine.absorb(backend.run(None, whole_shots(shots, 10**12)))
    return engine, backend


@each_kind
@given(data=st.data())
def test_a_row_keeps_its_test_and_its_cost(tag, data):
    test = data.draw(OF_KIND[tag])
    table = Table.of([row_of(test)])
    cost_model = CostModel(
        base=1, step=10, layer=100, control=1e3, controlled_step=1e4, reversal=1e5
    )
    assert test.tag == tag and table.test(0) == test
    assert (table.applications[0], table.layers[0], table.controlled[0]) == test.parts[:3]
    assert table.costs(cost_model)[0] == cost_model.of(test)


@each_kind
@given(data=st.data())
def test_the_kernel_agrees_with_the_plain_sum(tag, data):
    test = data.draw(OF_KIND[tag])
    kind, *rest = row_of(test)
    hit = test.hit_probability(lambda i, j: Z[j - i])
    expected = {kind: hit}
    if tag == "verified":
        returned = hit + test.flip_probability(lambda i, j: Z[j - i])
        expected = {kind: hit / returned, RETURN: returned, UNFLIPPED: hit}
    table = Table.of((row_kind, *rest) for row_kind in expected)
    probabilities, _ = Model(SpanIndex.prefixes(24), Z).predict(table)
    assert probabilities == pytest.approx(list(expected.values()), abs=1e-12)


def test_a_kind_with_no_row_is_refused_and_not_taken_for_an_echo():
    @dataclasses.dataclass(frozen=True)
    class Unknown(Test):  # it has an echo's fields, and no tag, which would register it
        power: int
        start: int = 0
        stop, parts, width = EchoTest.stop, EchoTest.parts, EchoTest.width
        hit_probability, with_steps = EchoTest.hit_probability, EchoTest.with_steps

    for test in (Unknown(2), ReadoutTest(0)):
        with pytest.raises(sw.InputError, match="The joint fit cannot use"):
            row_of(test)


@given(tests, st.booleans())
def test_the_jacobian_agrees_with_finite_differences(test, noisy):
    span_index, rng = SpanIndex.prefixes(24), np.random.default_rng(0)
    noise = Noise.expected(CostModel(base=0.1, step=0.02, layer=0.1), corrects_moduli=True)
    model = Model(span_index, Z, noise=noise if noisy else None)
    table = Data.of({test: sw.Counts(10, 5)}, span_index).table
    step = 1e-6 * rng.normal(size=model.size)
    change = model.moved(step).predict(table)[0] - model.moved(-step).predict(table)[0]
    np.testing.assert_allclose(model.predict(table)[1] @ step, change / 2, atol=1e-11)


def test_the_sparse_gram_agrees_with_the_dense_product():
    span_index = SpanIndex.prefixes(150)
    table = Table.of(row_of(sw.SandwichTest((a, 150 - 3 * a, a), (1, 2))) for a in range(1, 40))
    _, jacobian = Model(span_index, ising_series(4, 1, 1.0, 0.1, 150)).predict(table)
    weights, dense = np.arange(39.0), jacobian.toarray()
    expected = dense.T @ (weights[:, None] * dense)
    np.testing.assert_allclose(np.triu(gram(jacobian, weights)), np.triu(expected), atol=1e-10)


def test_a_step_along_the_rotation_of_the_whole_series_is_exact():
    model, m = Model(SpanIndex.prefixes(24), Z), np.arange(25)
    rotated = model.moved((0.3j * m * Z)[1:].view(float))
    np.testing.assert_allclose(rotated.z, Z * np.exp(0.3j * m), atol=1e-12)


def test_the_prior_says_nothing_of_the_rotation_of_the_whole_series():
    z = np.exp(0.3j * np.arange(201))
    model = Model(SpanIndex.prefixes(200), z)
    rotation = (1j * np.arange(201) * z)[1:].view(float)
    assert model.prior()[0] @ rotation**2 <= 1


@pytest.mark.parametrize("rotation", [1j, -1, -1j])
def test_a_wrong_branch_beyond_a_valley_is_noticed_and_left(rotation):
    z = ising_series(12, 1, 0.2, 0.1, 31)
    engine, backend = piloted(z, 31)
    engine.absorb(backend.run(None, whole_shots(engine.survey(20 * engine.spent), 10**12)))
    wrong = engine.fit.model.with_z(engine.fit.model.z * np.where(np.arange(32) > 16, rotation, 1))
    assert first_poor_fit(engine.fit) is None
    assert first_poor_fit(Fit.at(wrong, engine.fit.data)) is not None
    best = branches.local_optima(refine(wrong, engine.fit.data))[0]
    assert abs(best.model.z[31] - engine.fit.model.z[31]) < 0.02


def test_tests_without_hits_do_not_hide_a_poor_fit():
    z, span_index = np.r_[1, 0.8, np.zeros(200)].astype(complex), SpanIndex.prefixes(201)
    counts = {sw.SandwichTest((m,)): sw.Counts(1000, 0) for m in range(2, 202)}
    counts[sw.SandwichTest((1,))] = sw.Counts(1000, 640 - 100)
    assert first_poor_fit(Fit.at(Model(span_index, z), Data.of(counts, span_index))) == 1


@given(st.integers(1, 120), st.booleans())
def test_every_span_of_different_steps_splits_into_two_that_are_held(k, with_prefixes):
    span_index = SpanIndex.grids(k, with_prefixes=with_prefixes)
    assert span_index.number(0, k) == len(span_index) - 1
    assert not with_prefixes or all(span_index.number(0, m) > 0 for m in range(1, k))
    for start, stop in zip(span_index.starts, span_index.stops, strict=True):
        cuts = range(start + 1, stop)
        assert not cuts or any(
            min(span_index.number(start, c), span_index.number(c, stop)) > 0 for c in cuts
        )
