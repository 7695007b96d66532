"""Backends for sandwich-cirq. Each is imported on first use, with the libraries it needs."""

import importlib
from typing import TYPE_CHECKING, Any

import sandwich_cirq  # noqa: F401  (finds Numba a cache before a kernel is defined)

if TYPE_CHECKING:
    from sandwich_backends.exact import ExactBackend
    from sandwich_backends.google import virtual_device
    from sandwich_backends.mps import MPSBackend
    from sandwich_backends.quimb import QuimbBackend
    from sandwich_backends.sampler import SamplerBackend
    from sandwich_backends.simulator import Series

_HOMES = {
    "ExactBackend": "exact",
    "MPSBackend": "mps",
    "QuimbBackend": "quimb",
    "SamplerBackend": "sampler",
    "Series": "simulator",
    "virtual_device": "google",
}

__all__ = [
    "ExactBackend",
    "MPSBackend",
    "QuimbBackend",
    "SamplerBackend",
    "Series",
    "virtual_device",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
