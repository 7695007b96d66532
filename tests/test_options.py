import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

import sandwich_cirq as sw
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.options import OPTIONS, Options, RunKeywords


def test_every_option_has_a_typed_keyword():
    assert RunKeywords.__annotations__.keys() == set(OPTIONS)


@pytest.mark.parametrize(
    ("name", "given", "kept"),
    [
        ("seed", np.uint8(3), 3),
        ("seed", 2**80, 2**80),
        ("max_depth", np.int64(40), 40),
        ("max_shots", 1e6, 10**6),
        ("max_shots", np.float64(1e18), 10**18),
        ("plan_from", Path("earlier"), "earlier"),
        ("reference", np.str_("0011"), "0011"),
        ("x_min", np.float32(0.5), 0.5),
        ("q", 2, 2.0),
    ],
)
def test_a_value_is_kept_as_a_plain_one(name, given, kept):
    value = getattr(Options(**{name: given}), name)
    assert value == kept and isinstance(value, type(kept))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("seed", -1, "seed must be at least 0 and a whole number, not -1"),
        ("seed", -(2**80), "seed must be at least 0"),
        ("seed", True, "whole number, not True"),
        ("max_leaf", None, "max_leaf must be at least 1"),
        ("max_layers", 2.0, "whole number"),
        ("max_layers", 65, "limit of 64, not 65"),
        ("max_shots", 1.5, "whole number"),
        ("max_shots", 10**40, "limit of 1,000,000,000,000,000,000, not a number of over 30"),
        ("mitigate", 1, "mitigate must be True or False, not 1"),
        ("cost", "dept", "Did you mean 'depth'"),
        ("leaf", None, "Unknown leaf None. Choose from: hadamard, classical"),
        ("layout", "ring", "Choose from: line, grid, given"),
        ("plan_from", "", "plan_from must be the path of a run directory"),
        ("reference", 11, 'letters such as "0011", not 11'),
        ("min_weight", 0, "min_weight must be from 0.001 to 1"),
        ("x_min", math.nan, "x_min must be above 0 and at most 0.5, not nan"),
        ("q", 10**400, "q must be from 0 to 8"),
        ("q", "1", "q must be from 0 to 8, not '1'"),
    ],
)
def test_a_refusal_names_the_option_and_what_it_takes(name, value, message):
    with pytest.raises(sw.InputError, match=message):
        Options(**{name: value})


@pytest.mark.parametrize(
    "take",
    [sw.estimate_amplitude, sw.estimate_series, sw.estimate_energy, sw.ManualRun, sw.compare],
)
def test_an_unknown_option_is_refused_with_the_nearest(chain, take):
    with pytest.raises(sw.InputError, match=r"Unknown option 'max_shot'\. Did you mean 'max_shots"):
        take(chain, 2, max_shot=10)


def test_a_leaf_that_was_not_asked_for_stays_open_in_a_copy():
    assert dataclasses.replace(Options(), method="local").settled().leaf == "classical"
    assert Options(method="local", leaf="hadamard").settled().leaf == "hadamard"


def test_a_method_is_known_once_it_is_registered(monkeypatch):
    with pytest.raises(sw.InputError, match="Unknown method"):
        Options(method="mine")
    monkeypatch.setitem(METHODS, "mine", METHODS["optimal"])
    assert Options(method="mine").method == "mine"
