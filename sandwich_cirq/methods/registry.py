"""The methods, by name. Each is imported on first use, so that `sandwich --help` is quick."""

import pkgutil
from typing import TYPE_CHECKING

from sandwich_cirq.errors import one_of

if TYPE_CHECKING:
    from sandwich_cirq.methods.method import Method

METHODS = {
    "optimal": "sandwich_cirq.methods.joint.methods:OPTIMAL",
    "tree": "sandwich_cirq.methods.tree.methods:TREE",
    "paper": "sandwich_cirq.methods.tree.methods:PAPER",
    "hadamard": "sandwich_cirq.methods.joint.methods:HADAMARD",
    "sequential": "sandwich_cirq.methods.joint.methods:SEQUENTIAL",
    "reversal": "sandwich_cirq.methods.joint.methods:REVERSAL",
    "local": "sandwich_cirq.methods.local.methods:LOCAL",
    "reference": "sandwich_cirq.methods.reference.methods:REFERENCE",
}


def find_method(name: str) -> "Method":
    method: Method = pkgutil.resolve_name(METHODS[one_of("method", name, METHODS)])
    return method
