"""Every column of a series is used, or named as unused."""

from pathlib import Path

import numpy as np
import pytest

import sandwich_cirq as sw

CASES = Path(__file__).parent / "cases"
ENERGIES, WEIGHTS, TIMES = [-0.9, 0.4, 1.7], [0.6, 0.28, 0.12], 0.3 * np.arange(48)
Z = np.exp(-1j * np.outer(TIMES, ENERGIES)) @ WEIGHTS
Z += 0.003 * np.random.default_rng(1).normal(size=96).view(complex)
MODULUS, PHASE = np.abs(Z), np.angle(Z)


@pytest.fixture
def fit(tmp_path):
    def fit(heading, *columns):
        rows = (",".join(f"{x:.6f}" for x in row) for row in zip(TIMES, *columns, strict=True))
        (tmp_path / "z.csv").write_text("\n".join([heading, *rows]))
        return sw.fit_levels(tmp_path / "z.csv")

    return fit


def check(result):
    assert result.converged and not result.warnings
    found = [(level.energy, level.weight) for level in result.levels]
    np.testing.assert_allclose(found, np.transpose([ENERGIES, WEIGHTS]), atol=0.01)
    assert max(level.weight_error for level in result.levels) < 0.02


@pytest.mark.parametrize(
    "name",
    [
        "polar_series.csv",
        "value_and_imag.csv",
        "polar_series_commented.txt",
        "bare_with_modulus.txt",
    ],
)
def test_files(name):
    check(sw.fit_levels(CASES / name))


@pytest.mark.parametrize(
    ("heading", "columns", "said"),
    [
        ("t,|z|,arg z", (MODULUS, PHASE), "'|z|' as modulus"),
        ("time,magnitude,angle", (MODULUS, np.unwrap(PHASE)), "'angle' as phase"),
        ("time,abs(z),phase (deg)", (MODULUS, np.degrees(PHASE)), "as phase"),
        ("time,abs,phase\ns,,degrees", (MODULUS, np.degrees(PHASE)), "phase"),
        ("time,abs,phase/pi", (MODULUS, PHASE / np.pi), "as phase"),
        ('time,abs,"phase (-pi, pi]"', (MODULUS, PHASE), "as phase"),
        ("time,value,imag", (Z.real, Z.imag), "'value' as real"),
        ("time,re,im,abs,T1", (Z.real, Z.imag, MODULUS, TIMES), "not used: 'abs', 'T1'"),
        ("", (Z.real, Z.imag, MODULUS**2), "not used: column 4"),
        ("", (Z.real, Z.imag, PHASE), "is arg z"),
        ("# t G1 G2", (Z.real, Z.imag), "'# t G1 G2' was not understood"),
        ("sep=,", (Z.real, Z.imag), "taken as time, real, imag"),
    ],
)
def test_the_notes_say_how_the_columns_were_read(fit, heading, columns, said):
    check(result := fit(heading, *columns))
    assert any(said in note for note in result.notes)


@pytest.mark.parametrize(
    ("heading", "columns", "cause"),
    [
        ("time,abs,phase", (MODULUS, np.degrees(PHASE)), "may be degrees"),
        ("time,abs(z)^2,phase", (MODULUS**2, PHASE), "no column modulus"),
        ("time,Re z,-Im z", (Z.real, -Z.imag), "no column imag"),
        ("time,|z|", (MODULUS,), "no column phase"),
        ("", (MODULUS, PHASE), "a modulus and a phase"),
    ],
)
def test_columns_that_may_be_something_else_are_refused(fit, heading, columns, cause):
    with pytest.raises(sw.InputError, match=cause):
        fit(heading, *columns)


def test_values_with_no_imaginary_part_get_a_warning(fit):
    result = fit("time,value,quadrature", Z.real, Z.imag)
    assert "both E and −E" in result.warnings[-1]
    assert any("not used: 'quadrature'" in note for note in result.notes)


def test_one_level_that_decays():
    result = sw.fit_levels(CASES / "one_decaying_level.csv", decay=True)
    assert abs(result.energy + 0.8) < result.energy_error < 0.02
    assert abs(result.levels[0].weight - 1) < 2 * result.levels[0].weight_error < 0.25
