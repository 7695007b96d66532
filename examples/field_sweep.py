"""The phase of z_k across the transition of the Ising chain, for two lengths, on every core."""

import argparse
from pathlib import Path

import numpy as np

import sandwich_cirq as sw


def chain(h, n):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=h), "+", dt=0.1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small grid, in this process")
    parser.add_argument("--output", type=Path, default=Path(), help="for the table and the plot")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments = parser.parse_args()
    quick = arguments.quick

    table = sw.sweep(
        chain,
        {"h": np.linspace(0.5, 2.0, 3 if quick else 16), "n": [3, 4] if quick else [8, 12]},
        k=4 if quick else 12,
        epsilon=0.03,
        seed=1,
        workers=1 if quick and not arguments.scheduler else None,
        scheduler=arguments.scheduler,
        progress=True,
    )
    print(table)
    arguments.output.mkdir(parents=True, exist_ok=True)
    table.to_csv(arguments.output / "field_sweep.csv")
    table.plot(arguments.output / "field_sweep.png")


if __name__ == "__main__":
    main()
