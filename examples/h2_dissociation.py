"""The dissociation curve of H₂ in the STO-3G basis, to chemical accuracy.

PySCF computes the integrals at each bond length and writes them as an FCIDUMP. The energy comes
from Sandwich tests on the Hartree–Fock state, whose weight on the ground state falls towards a
half as the bond breaks. PySCF's full configuration interaction is the check.

Needs PySCF and the extra "chemistry".
"""

import argparse
import csv
from pathlib import Path

from matplotlib.figure import Figure
from pyscf import fci, gto, scf
from pyscf.tools import fcidump

import sandwich_cirq as sw

CHEMICAL_ACCURACY = 0.0016  # hartree
BOND_LENGTHS = (0.4, 0.5, 0.6, 0.74, 0.9, 1.1, 1.4, 1.7, 2.0, 2.5, 3.0)  # ångström


def point(length, folder, seed):
    """The energies at one bond length."""
    molecule = gto.M(atom=f"H 0 0 0; H 0 0 {length}", basis="sto-3g", verbose=0)
    mean_field = scf.RHF(molecule).run()
    path = folder / f"h2_{length:.2f}.fcidump"
    fcidump.from_scf(mean_field, str(path))
    result = sw.estimate_energy(sw.load_problem(path), precision=CHEMICAL_ACCURACY, seed=seed)
    for warning in result.warnings:
        print(f"Warning at {length} Å: {warning}")
    return {
        "length": length,
        "energy": result.energy,
        "error": result.energy_error,
        "weight": result.levels[0].weight,
        "hartree_fock": mean_field.e_tot,
        "exact": fci.FCI(mean_field).kernel()[0],
    }


def plot(rows, path):
    curve = {name: [row[name] for row in rows] for name in rows[0]}
    figure = Figure(figsize=(6.5, 5.5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    upper.plot(curve["length"], curve["hartree_fock"], ":", color="0.5", label="Hartree–Fock")
    upper.plot(curve["length"], curve["exact"], color="0.3", label="exact")
    upper.plot(curve["length"], curve["energy"], "o", label="Sandwich test")
    upper.set(ylabel="energy (Ha)", title="H₂, STO-3G")
    upper.legend()
    misses = [1e3 * (row["energy"] - row["exact"]) for row in rows]
    lower.axhspan(-1e3 * CHEMICAL_ACCURACY, 1e3 * CHEMICAL_ACCURACY, color="0.9")
    lower.errorbar(curve["length"], misses, [1e3 * error for error in curve["error"]], fmt="o")
    lower.set(xlabel="bond length (Å)", ylabel="miss (mHa)")
    figure.savefig(path, dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one bond length only")
    parser.add_argument("--output", type=Path, default=Path(), help="for the files and the plot")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)

    print("length (Å)   energy (Ha)    error   exact (Ha)   weight")
    rows = []
    for seed, length in enumerate((0.74,) if arguments.quick else BOND_LENGTHS):
        rows.append(row := point(length, arguments.output, seed))
        line = "{length:10.2f} {energy:13.5f} {error:8.5f} {exact:12.5f} {weight:8.3f}"
        print(line.format(**row), flush=True)

    with (arguments.output / "h2_dissociation.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    plot(rows, arguments.output / "h2_dissociation.png")


if __name__ == "__main__":
    main()
