"""Results as strict JSON values."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any


def to_plain(value: Any) -> Any:
    """`value` as dicts, lists, strings and finite numbers.

    A dataclass or a named tuple gives its public fields, a complex number `[re, im]`, and NaN or
    an infinity None. An object with a method `to_plain` speaks for itself.
    """
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, complex):
        return [to_plain(value.real), to_plain(value.imag)]
    if hasattr(value, "to_plain"):
        return to_plain(value.to_plain())
    if hasattr(value, "tolist"):
        return to_plain(value.tolist())
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: to_plain(getattr(value, name)) for name in names if name[0] != "_"}
    if hasattr(value, "_asdict"):
        return to_plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    raise TypeError(f"A {type(value).__name__} has no JSON form.")
