from pathlib import Path

import pytest

from sandwich_cirq.cli.sweep import read_axes

QUICK = ("--k", 3, "--epsilon", 0.1, "--seed", 1, "--method", "tree")


def test_a_sweep_gives_a_table_a_plot_and_the_rows_of_single_estimates(sandwich):
    outcome = sandwich(
        *("sweep", "chain.toml", "--vary", "h=0.5,2", "--vary", "state=+,001", *QUICK),
        *("--dt", 0.2, "--workers", 1, "--json", "--csv", "t.csv", "--plot", "t.png"),
    )
    assert outcome.status == 0
    rows = outcome.json["rows"]
    assert [(row["h"], row["state"]) for row in rows] == [
        (h, s) for h in (0.5, 2) for s in ("+", "001")
    ]
    single = sandwich("estimate", "chain.toml", *QUICK, "--dt", 0.2, "--state", "001", "--json")
    assert rows[3]["phase"] == single.json["phase"] != rows[1]["phase"]
    assert Path("t.csv").read_text().startswith("h,state,seed,k,real,imag,phase,phase_error,")
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_one_failing_point_gives_status_3_and_the_other_rows(sandwich):
    outcome = sandwich("sweep", "chain.toml", "--vary", "h=1,x", *QUICK, "--workers", 1)
    assert outcome.status == 3
    assert "±" in outcome.out and "Failed at h = x" in outcome.out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h", "Write a name and its values"),
        ("h=1,,2", "A value is empty"),
        ("h=0:1", "first:last:count"),
        ("h=0:1:0.1", "the count must be a whole number"),
        ("h=0:1:1000000000", "above the limit"),
        ("epsilom=0.1", "Did you mean 'epsilon'"),
        ("delta=1,2", "Unknown key 'delta'"),
    ],
)
def test_a_bad_grid_gives_status_2(sandwich, text, message):
    outcome = sandwich("sweep", "chain.toml", "--vary", text, *QUICK, "--workers", 1)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_values_are_read_as_numbers_ranges_lists_and_text():
    texts = ["h=−1, 1e-3", "k=10:30:3", "g=0:0.3:4", "J=[1,2],[3,4]", "state=0011", "max-layers=1"]
    assert repr(read_axes([*texts, "order=2,exact", "periodic=true"])) == repr(
        {
            "h": [-1, 0.001],
            "k": [10, 20, 30],
            "g": [0.0, 0.1, 0.2, 0.3],
            "J": [[1, 2], [3, 4]],
            "state": ["0011"],
            "max_layers": [1],
            "order": [2, "exact"],
            "periodic": [True],
        }
    )
