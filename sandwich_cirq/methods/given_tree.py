"""A user's own sum tree. An option holds it as text, such as "7=3+4, 4=2+2, 3=1+2, 2=1+1"."""

import re
from collections.abc import Mapping
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number

Sums = dict[int, tuple[int, int]]  # each value that is split, and its parts in the order of acting

_SUM = re.compile(r"\s*([0-9]{1,9})\s*=\s*([0-9]{1,9})\s*\+\s*([0-9]{1,9})\s*")


def tree_text(tree: Any) -> str:
    """From a plan, a directed graph or a mapping from each value to its parts, or from text."""
    if isinstance(tree, str):
        sums = read_sums(tree)
    else:
        graph = tree if hasattr(tree, "succ") else getattr(tree, "graph", tree)
        if not isinstance(edges := getattr(graph, "succ", graph), Mapping) or (
            hasattr(tree, "adj") and not hasattr(tree, "succ")
        ):
            raise InputError(
                "tree must be a plan from plan_tree, a networkx.DiGraph from each value to its "
                f'parts, or text such as "3=1+2, 2=1+1", not {type(tree).__name__}.'
            )
        sums = dict(_checked(whole, parts) for whole, parts in edges.items() if parts)
    return ", ".join(f"{whole}={a}+{b}" for whole, (a, b) in sorted(sums.items(), reverse=True))


def read_sums(text: str) -> Sums:
    sums: Sums = {}
    for word in filter(str.strip, re.split("[,;\n]", text)):
        if not (found := _SUM.fullmatch(word)):
            raise InputError(f"The tree holds {shown(word.strip())}. Write each split as 7=3+4.")
        whole, parts = _checked(int(found[1]), [int(found[2]), int(found[3])])
        if sums.setdefault(whole, parts) != parts:
            raise InputError(f"The tree splits {whole} in two ways. Equal values share one node.")
    return sums


def _checked(whole: Any, parts: Any) -> tuple[int, tuple[int, int]]:
    """One edge stands for two equal halves."""
    listed = list(parts) if hasattr(parts, "__iter__") else [parts]
    name = "A node of the tree, which is its number of steps,"
    whole, *listed = (whole_number(name, x, 1, limits.MAX_K) for x in (whole, *listed))
    if len(listed) > 2 or listed[0] + listed[-1] != whole:
        raise InputError(
            f"The tree leads from {whole} to {shown(listed)}. Give each node two parts that add up "
            "to it, or one edge to its half."
        )
    return whole, (listed[0], listed[-1])
