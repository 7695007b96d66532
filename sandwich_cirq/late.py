"""Libraries that are imported when a name in them is first used.

Cirq takes longer to import than a simulated estimate takes to run, and that needs none of it. A
module that imports one from here must not use it at the top level, nor evaluate its annotations.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

__all__ = ["cirq", "is_instance", "nx"]


def is_instance(value: object, module: str, *names: str) -> bool:
    """Without importing the module: whoever holds one of its objects has loaded it."""
    loaded = sys.modules.get(module)
    return isinstance(value, tuple(getattr(loaded, name, ()) for name in names))


class _LateModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as `inspect` and `pickle` ask
            raise AttributeError(name)
        return getattr(importlib.import_module(self._name), name)


if TYPE_CHECKING:
    import cirq
    import networkx as nx
else:
    cirq, nx = _LateModule("cirq"), _LateModule("networkx")
