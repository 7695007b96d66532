"""HDF5 files: HamLib's, whose datasets are printed sums, and OpenFermion's `MolecularData`."""

import contextlib
import difflib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import (
    InputError,
    finite_number,
    import_extra,
    located,
    shown,
    whole_number,
)
from sandwich_cirq.formats.integrals import Integral, fill
from sandwich_cirq.formats.pauli_sum import WrittenSum
from sandwich_cirq.formats.pauli_text import read_pauli_text
from sandwich_cirq.formats.text import decode
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.molecule import Molecule
from sandwich_cirq.hamiltonians.terms import unit_of

_MOST_CHOICES = 40  # names in one message

_ROUNDING = 1e-12  # a guard against rounding: smaller integrals are zeros of a symmetry


def read_hdf5(source: bytes | Path, dataset: object) -> Hamiltonian | WrittenSum:
    """The molecule, or the sum in `dataset`, which may be left out if there is only one."""
    with _opened(source) as datasets:
        if not {"one_body_integrals", "two_body_integrals"} <= datasets.keys():
            return _printed_sum(datasets, dataset)
        if dataset is not None:
            raise InputError("This MolecularData file holds one Hamiltonian. Drop dataset.")
        return _molecule(datasets)


@contextlib.contextmanager
def _opened(source: bytes | Path) -> Iterator[dict[str, Any]]:
    """The datasets by their paths. No link to another file is followed."""
    h5py = import_extra("h5py", "hdf5", "Reading an HDF5 file")
    found: dict[str, Any] = {}

    def add(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            found[str(name)] = item

    try:
        with h5py.File(io.BytesIO(source) if isinstance(source, bytes) else source, "r") as file:
            file.visititems(add)
            yield found
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"This HDF5 file cannot be read ({shown(str(error))}). Is it cut short?"
        ) from None


def _value(dataset: Any) -> Any:
    if dataset.is_virtual or dataset.external:
        raise InputError("Its data lie in another file. Copy them into this one.", dataset.name)
    if dataset.nbytes > limits.MAX_FILE_BYTES:
        raise InputError(
            f"It is larger than the limit of {limits.MAX_FILE_BYTES // 2**20} MiB. "
            "Choose a smaller Hamiltonian.",
            dataset.name,
        )
    return dataset[()]


def _printed_sum(datasets: dict[str, Any], wanted: object) -> WrittenSum:
    names = [name for name, item in datasets.items() if item.dtype.kind in "OS" and item.size == 1]
    if not names:
        raise InputError(
            "This HDF5 file is neither HamLib's, with a sum as text in each dataset, nor "
            "OpenFermion's MolecularData. Write the Hamiltonian as a Pauli sum or an FCIDUMP."
        )
    name = names[0] if wanted is None and len(names) == 1 else str(wanted).strip().strip("/")
    if name not in names:
        raise InputError(_choices(names, wanted))
    with located(f"dataset {shown(name)}"):
        content = np.asarray(_value(datasets[name]), dtype=object).item()
        if not isinstance(content, bytes):
            raise InputError("It holds no text. Name another.")
        written = read_pauli_text(decode(content))
        n = datasets[name].attrs.get("nqubits", written.n)
        n = None if n is None else whole_number("nqubits", n, 1, limits.MAX_QUBITS)
    note = f"The Hamiltonian is the dataset {shown(name)}."
    return WrittenSum(written.terms, (*written.notes, note), n)


def _choices(names: list[str], wanted: object) -> str:
    start = f"The file holds {len(names):,} datasets."
    if wanted is not None:
        start = f"There is no dataset {shown(wanted)}."
        text = str(wanted)[:200]
        names = [name for name in names if text in name] or (
            difflib.get_close_matches(text, names, _MOST_CHOICES, cutoff=0)
        )
    listed = ", ".join(repr(name[:200]) for name in names[:_MOST_CHOICES])
    if len(names) > _MOST_CHOICES:
        listed += f" and {len(names) - _MOST_CHOICES:,} more, which a part of a name will list"
    return f'{start} Name one with --dataset, or with dataset = "…" beside file: {listed}.'


def _molecule(datasets: dict[str, Any]) -> Hamiltonian:
    """OpenFermion keeps (ps|qr) at [p, q, r, s], and False for what was never computed."""
    values = {}
    for name in (
        *("one_body_integrals", "two_body_integrals"),
        *("nuclear_repulsion", "n_electrons", "multiplicity"),
    ):
        values[name] = np.asarray(_value(datasets[name]) if name in datasets else False)
        if values[name].dtype.kind not in "iufc" or not np.isfinite(values[name]).all():
            raise InputError(
                f"This MolecularData has no {name}, or one that is not finite. Run its "
                "calculation, as with run_pyscf, and save it again."
            )
    one, two, core, electrons, multiplicity = values.values()
    size = whole_number("The number of orbitals", len(np.atleast_1d(one)), 1, limits.MAX_ORBITALS)
    if one.shape != (size,) * 2 or two.shape != (size,) * 4:
        raise InputError(f"The integrals have the shapes {one.shape} and {two.shape}: no match.")
    count = whole_number("n_electrons", electrons.item(), 0, 2 * size)
    spin = whole_number("multiplicity", multiplicity.item(), 1) - 1
    if (count + spin) % 2 or spin > min(count, 2 * size - count):
        raise InputError(f"{count} electrons in {size} orbitals have no multiplicity {spin + 1}.")
    two = two.transpose(0, 3, 1, 2)
    two = (two + two.transpose(2, 3, 0, 1)) / 2  # the same operator
    if not (np.allclose(one, one.conj().T) and np.allclose(two, two.conj().transpose(1, 0, 3, 2))):
        raise InputError("The integrals are not those of a Hermitian H. Check them.")
    core_row = Integral("", finite_number("nuclear_repulsion", core.item()), (0, 0, 0, 0))
    integrals = fill([core_row, *_rows(one), *_rows(two)], 4).integrals
    up, down = (count + spin) // 2, (count - spin) // 2
    return Molecule(size, up, down, integrals, fourfold=True).hamiltonian("MolecularData")


def _rows(array: Any) -> Iterator[Integral]:
    places = np.argwhere(abs(array) > _ROUNDING * unit_of([abs(array).max(initial=0.0)]))
    whole_number("The number of integrals", len(places), 0, 4 * limits.MAX_TERMS)
    for place in places.tolist():
        indices = (*(index + 1 for index in place), 0, 0)[:4]
        yield Integral(f"the integral {place}", complex(array[tuple(place)]), indices)
