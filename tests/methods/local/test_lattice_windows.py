"""Windows on a lattice, against distributions whose chance of all zeros is known."""

import itertools

import numpy as np
import pytest

import sandwich_cirq as sw
from sandwich_cirq.classical.locality import locality_of
from sandwich_cirq.classical.patches import Patches
from sandwich_cirq.experiments.counts import bitstrings_of
from sandwich_cirq.methods.local.lattice_windows import LatticeWindows

MODEL = sw.models.ising((8, 8), h=5.0)
PROBLEM = sw.Problem.from_hamiltonian(MODEL, "+", dt=0.1)
PAIRS, SINGLES, SHOTS = 0.03, 0.15, 200_000


def excited_bonds(rng):
    """Each bond sets both of its bits with a small chance, and each site its own."""
    bits = rng.random((SHOTS, 64)) < SINGLES
    for bond in MODEL.lattice.bonds:
        bits[np.ix_(rng.random(SHOTS) < PAIRS, bond)] = True
    return bits


@pytest.mark.parametrize("misread", [0.0, 0.06])
def test_windows_read_a_chance_that_no_shot_hits(misread):
    rng = np.random.default_rng(0)
    bits = excited_bonds(rng) & (rng.random((SHOTS, 64)) >= misread)
    bits = bits[bits.any(axis=1)]
    truth = 64 * np.log1p(-SINGLES) + len(MODEL.lattice.bonds) * np.log1p(-PAIRS)
    odds = np.full(64, misread / (1 - misread))
    windows = LatticeWindows(64, locality_of(PROBLEM))
    logs, variances = windows.count(bitstrings_of(sw.Counts.from_bits(bits)), odds, 4).readings
    errors = np.sqrt(variances / SHOTS)
    assert truth < -13
    assert abs(logs[3] - truth) < 3 * errors[3] < 0.2


def test_patches_are_exact_where_no_bond_joins_them():
    bonds = [
        (a + shift, b + shift)
        for shift in (0, 4)
        for a, b in itertools.combinations(range(4), 2)
        if a + b != 3
    ]
    model = sw.models.ising(8, h=2.0, g=0.4, bonds=bonds) + 0.7
    problem = sw.Problem.from_hamiltonian(model, "+", dt=0.2)
    patches = Patches(problem, [(a, b, 0.2) for a, b in bonds])
    ket = np.full(256, 1 / 16)
    truth = ket @ np.linalg.matrix_power(problem.unitary.unitary(), 3) @ ket
    assert patches.amplitude(problem, 0, 3) == pytest.approx(truth, abs=1e-12)
