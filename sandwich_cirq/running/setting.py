"""The options that a user leaves to the backend."""

import dataclasses
import secrets
from typing import Any

from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.running.backend import Backend
from sandwich_cirq.running.options import Options


def settle_options(options: Options, backend: Backend | None) -> Options:
    """Fills in what was left to the backend, and draws a seed if there is none."""
    cost = getattr(backend, "cost", None)  # a user's backend may keep its own accounts there
    defaults: dict[str, Any] = {
        "seed": secrets.randbelow(2**31),
        "cost": "depth" if isinstance(cost, str) and cost == "depth" else "applications",
        "max_depth": getattr(backend, "max_depth", None) or None,
        "mitigate": bool(getattr(backend, "noisy", False)),
        "max_shots": getattr(backend, "max_shots", None) or Setting.max_shots,
    }
    unset = {name: value for name, value in defaults.items() if getattr(options, name) is None}
    return dataclasses.replace(options, **unset)
