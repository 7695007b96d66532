"""Lists and ranges of values, as a flag writes them."""

import json
import math
import re
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number


def read_values(text: str, *, as_text: bool) -> list[Any]:
    if text.startswith("["):  # couplings for each site
        try:
            return list(json.loads(f"[{text}]"))
        except (ValueError, RecursionError):
            raise InputError("Write lists as in J=[1,2],[3,4].") from None
    words = [word.strip() for word in text.split(",")]
    if not all(words):
        raise InputError("A value is empty. Remove the spare comma.")
    values: list[Any] = []
    for word in words:
        values += [word] if as_text else _spaced(word) if ":" in word else [_value(word)]
        whole_number("The number of values", len(values), 1, limits.MAX_SWEEP_POINTS)
    return values


def _value(word: str) -> Any:
    number = word.replace("−", "-")
    if re.fullmatch(r"[-+]?[0-9]{1,19}", number):
        return int(number)
    try:
        return float(number)
    except ValueError:
        return {"true": True, "false": False}.get(word.lower(), word)


def _spaced(word: str) -> list[float]:
    """Evenly spaced values, which are whole numbers if the ends and the spacing are."""
    parts = [_value(part.strip()) for part in word.split(":")]
    if len(parts) != 3 or not all(type(x) in (int, float) and math.isfinite(x) for x in parts):
        raise InputError("Write a range as first:last:count, as in h=0:2:9.")
    first, last, count = parts
    gaps = whole_number("In first:last:count, the count", count, 2, limits.MAX_SWEEP_POINTS) - 1
    if isinstance(first + last, int) and (last - first) % gaps == 0:
        return [first + (last - first) // gaps * index for index in range(count)]
    return [float(f"{(first * (gaps - i) + last * i) / gaps:.14g}") for i in range(count)]
