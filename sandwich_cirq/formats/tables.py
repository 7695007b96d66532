"""The tables of a problem file: which keys there are, and how values are changed."""

import copy
import inspect
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from sandwich_cirq import models
from sandwich_cirq.errors import InputError, located, one_of, shown, whole_number
from sandwich_cirq.formats.text import load_toml
from sandwich_cirq.hamiltonians.lattice import Lattice

Table = dict[str, Any]

VERSION = 1
SOURCES = ("model", "terms", "file")  # the ways to give a Hamiltonian
EVOLUTION_KEYS = ("dt", "order")
CIRCUIT_KEYS = ("circuit", "phase")

_KEYS = {
    "evolution": EVOLUTION_KEYS,
    "state": ("product", "determinants", "circuit", "ground"),
    "unitary": CIRCUIT_KEYS,
}
_TOP_KEYS = ("version", "hamiltonian", *_KEYS, "steps")
_MODEL_KEYS = {
    name: tuple(inspect.signature(getattr(models, name)).parameters) for name in models.__all__
}
_HOMES = {key: "hamiltonian" for keys in (SOURCES, *_MODEL_KEYS.values()) for key in keys} | {
    "qubit_order": "hamiltonian",
    "dataset": "hamiltonian",
    "symmetry": "hamiltonian",
    "phase": "unitary",
    "dt": "evolution",
    "order": "evolution",
    "product": "state",
}
PARAMETERS = tuple(_HOMES)  # the keys that need no path


def read_tables(text: str) -> Table:
    """The TOML of a problem file, with its layout checked."""
    tables = load_toml(text)
    version = whole_number("version", tables.pop("version", VERSION), 1)
    if version > VERSION:
        raise InputError(
            f"This problem file has version {shown(version)}, and this sandwich-cirq reads version "
            f"{VERSION}. Upgrade sandwich-cirq."
        )
    check_layout(tables)
    return tables


def check_layout(tables: Table) -> None:
    """Refuses unknown keys and tables that exclude each other."""
    check_keys(tables, _TOP_KEYS)
    for name, table in tables.items():
        rows = table if name == "steps" else [table]
        if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
            heading = "[[steps]]" if name == "steps" else f"[{name}]"
            raise InputError(f"{name} must be a table. Write {heading} above its keys.")
        if name in _KEYS:
            with located(f"[{name}]"):
                check_keys(table, _KEYS[name])
    if "unitary" in tables:
        if others := [name for name in ("hamiltonian", "evolution", "steps") if name in tables]:
            raise InputError(f"U is a circuit, which leaves no room for [{others[0]}]. Keep one.")
        if "circuit" not in tables["unitary"]:
            raise InputError('The circuit is missing. Add circuit = "u.qasm".', "[unitary]")
    elif "hamiltonian" not in tables and "steps" not in tables:
        raise InputError("There is no step. Add a table [hamiltonian], or [unitary].")
    if len(tables.get("state", ())) > 1:
        raise InputError("Give only one of product, determinants, circuit and ground.", "[state]")


def check_keys(table: Table, known: Collection[str]) -> None:
    for key in table:
        if key not in known and key in _HOMES and not set(SOURCES) & set(known):
            raise InputError(f"{key} belongs in the table [{_HOMES[key]}]. Move it there.")
        one_of("key", key, known)


def hamiltonian_source(table: Table) -> str:
    """Which of model, terms and file gives this Hamiltonian, with the other keys checked."""
    sources = [key for key in SOURCES if key in table]
    for key in EVOLUTION_KEYS:
        if key in table:
            raise InputError(f"{key} belongs in the table [evolution]. Move it there.")
    if len(sources) != 1:
        check_keys(table, [key for key, home in _HOMES.items() if home == "hamiltonian"])
        raise InputError("Give exactly one of model, terms and file.")
    if sources == ["model"]:
        check_keys(table, ("model", *_MODEL_KEYS[model_name(table)]))
    else:
        of_files = ("dataset", "symmetry") if sources == ["file"] else ()
        check_keys(table, (*sources, "n", "qubit_order", *of_files))
    return sources[0]


def model_name(table: Table) -> str:
    name = table["model"]
    return one_of("model", name.strip().lower() if isinstance(name, str) else name, _MODEL_KEYS)


def inherited(own: Table, base: Table) -> Table:
    """A Hamiltonian's table in which what `own` does not say is as in `base`."""
    renewed = any(key in own and own[key] != base.get(key) for key in SOURCES)
    lasting = ("n", "bonds") if "model" in own else ("n",)
    kept = {key: value for key, value in base.items() if key in lasting or not renewed}
    if renewed and "model" not in own and isinstance(kept.get("n"), list):
        kept["n"] = Lattice.of(kept["n"]).n
    return kept | own


def with_values(tables: Table, values: Mapping[str, Any]) -> Table:
    """A copy with values set, each named by its key ("h") or its path ("state.ground.h")."""
    tables = copy.deepcopy(tables)
    for name, value in values.items():
        if "." not in name:
            name = f"{_HOMES[one_of('parameter', name, _HOMES)]}.{name}"
        *path, key = name.split(".")
        if path[0] != "state" and "unitary" in tables and path != ["unitary"]:
            raise InputError(f"U is a circuit, which has no {shown(key)} to set.")
        if name == "unitary.phase" and "unitary" not in tables:
            raise InputError(
                "phase is for a U that is one circuit. Give it in each step that is a circuit, or "
                "add a constant to a Hamiltonian."
            )
        if path == ["state"]:
            tables["state"] = {}
        table = tables
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{shown(name)} cannot be set: {part} is not one table.")
        table[key] = value
    check_layout(tables)
    return tables


def file_names(tables: Table) -> Iterator[tuple[str, Any]]:
    """The place and the name of each file that the tables refer to."""
    state = tables.get("state", {})
    named = [(f"[{name}]", table) for name, table in tables.items() if name != "steps"]
    named += [("[state.ground]", state["ground"])] if "ground" in state else []
    named += [(f"step {number}", row) for number, row in enumerate(tables.get("steps", []), 1)]
    for place, table in named:
        for key in ("file", "circuit"):
            if isinstance(table, dict) and key in table:
                yield f"{place} {key}", table[key]
