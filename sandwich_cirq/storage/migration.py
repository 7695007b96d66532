"""Brings a stored record of format version 1 or 2 into the present form, as it is read.

Those versions kept two facts only in the words of a text. Nothing else reads such words. A journal
that was resumed holds records of several versions, so an old one is known by the key that it lacks.
"""

import re
from collections.abc import Mapping
from typing import Any

from sandwich_cirq.experiments.roles import SERIES, SURVEY

# As in "counts.json | dictionary in qiskit order". An order that was only assumed is "taken in".
_ORDER_MARK = re.compile(r" \| (\w+) (in|taken in) (cirq|qiskit) order$")


def migrated(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """The record as this version would have stored it."""
    if data["record"] == "plan" and data.get("role") is None and data.get("dt") is not None:
        return {**data, "role": SURVEY if data["purpose"].startswith("survey") else SERIES}
    is_old_batch = data["record"] == "batch" and "reading" not in data
    if is_old_batch and data.get("fingerprint") and (mark := _ORDER_MARK.search(data["source"])):
        reading = {"form": mark[1], "order": mark[3], "known": mark[2] == "in"}
        return {**data, "source": data["source"][: mark.start()], "reading": reading}
    return data
