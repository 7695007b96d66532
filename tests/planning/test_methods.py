"""What ran, and what it takes to add a method or a kind of test."""

import dataclasses

import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_cirq.experiments import base, seed_for
from sandwich_cirq.inference.estimate import Estimate
from sandwich_cirq.methods import registry
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Design, Estimator
from sandwich_cirq.reporting.plain import to_plain


@pytest.mark.parametrize("method", ["tree", "paper"])
@pytest.mark.parametrize(
    ("estimate", "question"),
    [(sw.estimate_series, {"k": 4}), (sw.estimate_energy, {"precision": 1})],
)
def test_a_series_or_an_energy_says_that_the_joint_fit_ran(chain, estimate, question, method):
    result = estimate(chain, seed=1, method=method, **question)
    said = " ".join(result.notes)
    assert f"{method!r} gives one amplitude" in said and "max_layers=1" in said
    assert ("x_min and q had no effect" in said) == (method == "paper")
    repeated = estimate(chain, seed=result.seed, method=result.method, max_layers=1, **question)
    remarks = {"notes": [], "diagnostics": []}
    assert to_plain(result) | remarks == to_plain(repeated) | remarks
    assert result.warnings == repeated.warnings


def test_an_option_of_another_method_is_said_to_have_no_effect(chain):
    assert sw.estimate_amplitude(chain, 2, q=2).notes == (
        "q had no effect on the method 'optimal'.",
    )
    result = sw.estimate_amplitude(chain, 2, q=2, method="paper")
    assert result.method == "paper" and "option_ignored" not in [x.code for x in result.diagnostics]


@pytest.fixture
def new_kind():
    @dataclasses.dataclass(frozen=True)
    class Renamed(sw.Test, tag="real"):
        power: int
        start: int = 0
        stop = property(lambda self: self.start + self.power)
        parts = property(lambda self: base.Parts(3 * self.power))

        def width(self, n):
            return 1

        def hit_probability(self, amplitude):
            return (1 + amplitude(self.start, self.stop).real) / 2

        def with_steps(self, change):
            return Renamed(change(self.power))

    yield Renamed
    del base.KINDS["real"]


def test_a_new_method_is_one_line_and_a_new_kind_of_test_one_class(
    chain, truth, tmp_path, monkeypatch, new_kind
):
    class RealPart(Estimator):
        counts = None

        def _absorb(self, counts, role, last):
            self.counts = counts[new_kind(self.stride)]

        def _read(self):
            if self.counts is None:
                return Estimate.of(np.ones(1, complex), np.zeros((2, 2)))
            real = 2 * self.counts.hits / self.counts.shots - 1
            return Estimate.of(np.array([1, real], complex), np.diag([0, 0, 1e-8, 1e-8]))

        def pilot(self, reach, allowance):
            return Design({} if self.counts else {new_kind(self.stride): 10**8})

        def design(self, targets, allowance):
            return Design()

    monkeypatch.setattr(oracles, "NEW", Method(estimator=RealPart), raising=False)
    monkeypatch.setitem(registry.METHODS, "real", "oracles:NEW")
    result = sw.estimate_amplitude(chain, 4, method="real", run_dir=tmp_path, seed=1)
    assert result.amplitude == pytest.approx(truth[4].real, abs=5e-4)
    assert (result.method, result.cost.applications) == ("real", 12 * 10**8)
    assert to_plain(sw.ManualRun.open(tmp_path).result()) == to_plain(result)
    with pytest.raises(sw.InputError, match="has no circuit"):
        sw.build_circuit(chain, new_kind(1))


def test_a_seed_does_not_rest_on_the_name_of_a_class():
    class Renamed(sw.HadamardTest):
        pass

    assert seed_for(7, Renamed(2, 0.25), 0) == seed_for(7, sw.HadamardTest(2, 0.25), 0)
