"""Scaling H and 1/t together changes no answer."""

import numpy as np
import openfermion
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from sandwich_backends import ExactBackend

SCALES = st.floats(-25, 12).map(lambda power: 10.0**power)
INTERACTION = openfermion.random_interaction_operator(4, real=False, seed=1)
OPERATORS = [
    INTERACTION,
    openfermion.get_fermion_operator(INTERACTION),
    openfermion.get_majorana_operator(INTERACTION),
    openfermion.jordan_wigner(INTERACTION),
    openfermion.random_diagonal_coulomb_hamiltonian(4, seed=1),
    openfermion.random_quadratic_hamiltonian(4, seed=1),
    sw.models.hubbard(2, mu=1.0),
    sw.models.ising(4, h=[0.4, 2.0, 1.1, 0.7], g=0.3),
]
INTEGRALS = {"1 1 1 1": 0.67, "2 2 2 2": 0.69, "1 1 2 2": 0.66, "2 1 2 1": 0.18, "1 1 0 0": -0.47}
INTEGRALS |= {"2 1 0 0": 0.05, "2 2 0 0": -1.25, "0 0 0 0": 0.7}


def z(problem):
    return ExactBackend().span_amplitude(problem, 0, 3)


@settings(max_examples=8)
@given(SCALES)
@pytest.mark.parametrize("operator", OPERATORS, ids=lambda x: type(x).__name__)
def test_an_amplitude_of_an_operator(operator, scale):
    for state, order in (None, 2), ("1+0r", "exact"):
        plain, scaled = (
            sw.Problem.from_hamiltonian(operator * x, state, dt=0.1 / x, order=order)
            for x in (1.0, scale)
        )
        assert scaled.state_name == plain.state_name and z(scaled) == pytest.approx(z(plain))


@settings(max_examples=8)
@given(SCALES)
def test_an_amplitude_of_a_file(tmp_path_factory, scale):
    def problems(x):
        rows = "".join(f"{x * value!r} {indices}\n" for indices, value in INTEGRALS.items())
        fermions = f"{x!r} [0^ 1] + {x!r} [1^ 0] + {0.3 * x!r} [0^ 0]"
        for text in "&FCI NORB=2, NELEC=2, MS2=0 &END\n" + rows, fermions:
            (path := tmp_path_factory.mktemp("units") / "h").write_text(text)
            yield sw.load_problem(path, dt=0.1 / x)

    for plain, scaled in zip(problems(1.0), problems(scale), strict=True):
        assert scaled.state_name == plain.state_name and z(scaled) == pytest.approx(z(plain))


@pytest.mark.parametrize("scale", [2.0**-70, 2.0**35])
@pytest.mark.parametrize("method", ["optimal", "reference"])
def test_an_energy(method, scale):
    plain, scaled = (
        sw.estimate_energy(
            sw.Problem.from_hamiltonian(sw.models.xxz(3, delta=0.5) * x, "010"),
            0.1 * x,
            method=method,
            min_weight=0.1,
            seed=1,
        )
        for x in (1.0, scale)
    )
    assert scaled.converged and scaled.cost.shots == pytest.approx(plain.cost.shots, rel=0.5)
    assert scaled.energy / scale == pytest.approx(plain.energy, abs=3 * plain.energy_error)


@pytest.mark.parametrize("scale", [1e-22, 1e10])
@pytest.mark.parametrize("n", [4, 14])
def test_a_quench_from_a_ground_state(n, scale):
    plain, scaled = (
        sw.Problem.from_hamiltonian(
            x * sw.models.ising(n, h=0.5), x * sw.models.ising(n, h=2.0, g=0.2), dt=0.1 / x
        )
        for x in (1.0, scale)
    )
    assert z(scaled) == pytest.approx(z(plain))


@pytest.mark.parametrize("scale", [1e-22, 1e10])
def test_given_levels(scale):
    times = np.random.default_rng(1).uniform(0, 30, 40)
    values = np.exp(-1j * np.outer(times, [-1.3, 0.4]) - 0.05 * times[:, None]) @ [0.3, 0.7]
    plain, scaled = (sw.fit_levels(times / x, values, 0.01, decay=True) for x in (1.0, scale))
    assert scaled.energy / scale == pytest.approx(plain.energy, abs=1e-4)
    assert scaled.energy_error / scale == pytest.approx(plain.energy_error, rel=0.01)


def test_a_run_directory_tells_two_problems_in_small_units_apart(tmp_path):
    first, second = (
        sw.Problem.from_hamiltonian(1e-20 * sw.models.ising(2, h=h), "+", dt=1e19) for h in (1, 2)
    )
    sw.estimate_amplitude(first, 1, epsilon=0.3, run_dir=tmp_path)
    with pytest.raises(sw.InputError, match="other terms"):
        sw.estimate_amplitude(second, 1, epsilon=0.3, run_dir=tmp_path)


def test_hopping_below_openfermions_threshold_is_kept():
    operator = openfermion.FermionOperator()
    operator.terms = {((0, 1), (1, 0)): -9e-9, ((1, 1), (0, 0)): -9e-9, ((0, 1), (0, 0)): 8e-8}
    problem = sw.Problem.from_hamiltonian(operator, "01")
    result = sw.estimate_energy(problem, 1e-10, method="reference", min_weight=0.5, seed=1)
    assert result.energy == pytest.approx(-1e-9, abs=1e-10)
