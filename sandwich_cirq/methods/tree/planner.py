"""The best sum tree for given amplitudes, by dynamic programming over spans."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, one_of, shown, whole_number
from sandwich_cirq.experiments import CostModels
from sandwich_cirq.late import nx
from sandwich_cirq.methods.sum_tree import Span, Split, SumTree
from sandwich_cirq.methods.tree.costs import Efforts
from sandwich_cirq.methods.tree.cuts import CandidateSpans, Lengths
from sandwich_cirq.results.tree_plan import TreePlan

OBJECTIVES = ("cost", "s_min")

_LARGEST_ESTIMATE = 1.25  # a limit on input: a measured modulus may pass 1 by its error
# Beyond this many cuts, a first pass that rules some out saves time. The tree is the same.
_FEW_CUTS = 200


def plan_from_amplitudes(
    amplitudes: object, k: int | None, objective: str, max_leaf: int
) -> TreePlan:
    """See `plan_tree`."""
    one_of("objective", objective, OBJECTIVES)
    max_leaf = whole_number("max_leaf", max_leaf, 1)
    k, known = _known_amplitudes(amplitudes, k)
    if k == 0:
        graph = tree_graph(SumTree(Span(0, 0), {}, {Span(0, 0): 1}), {Span(0, 0): 1.0})
        return TreePlan(k=0, graph=graph, s_min=1.0, r_min=1.0, cost=0.0)
    candidates = Lengths(known)
    values = np.array([known[span.length] for span in candidates.spans])
    moduli = np.minimum(np.abs(values), 1.0)
    if not np.iscomplexobj(values) and (values < 0).any():
        values = values.astype(complex)
    if values[-1] == 0:
        values[-1] = 1  # No tree reaches this root, so the best is the best for its parts.
    efforts = Efforts(candidates.spans, values, CostModels(), max_leaf=max_leaf)
    # A tree that avoids every zero beats any that does not, however small its moduli are.
    wanted = moduli if objective == "s_min" else np.sign(moduli)
    found = best_tree(candidates, efforts, widest=wanted if wanted.min() < 1 else None)
    if found is None:
        raise InputError(
            f"No sum tree leads from values of at most {max_leaf} to {k} through the values in "
            "amplitudes. Give more of them, or a larger max_leaf."
        )
    tree, effort = found
    by_span = dict(zip(candidates.spans, moduli.tolist(), strict=True))
    s_min = min((by_span[span] for span in tree.spans[1:]), default=1.0)
    return TreePlan(
        k=k,
        graph=tree_graph(tree, by_span),
        s_min=s_min,
        r_min=float(moduli.min()),
        cost=effort * effort if s_min and moduli[-1] else math.inf,
        _moduli={span.length: modulus for span, modulus in by_span.items()},
    )


def best_tree(
    candidates: CandidateSpans, efforts: Efforts, *, widest: NDArray[np.float64] | None = None
) -> tuple[SumTree, float] | None:
    """The tree of least effort and that effort, or None if the candidates hold no tree.

    Args:
        widest: The moduli, to choose only among the trees with the largest s_min.
    """
    count = len(candidates.spans)
    allowed = np.ones(count, dtype=bool)
    if widest is not None:
        allowed[:-1] = widest[:-1] >= _largest_s_min(candidates, efforts, widest)
    total = np.full(count, math.inf)
    choices: dict[Span, Split] = {}
    for index in np.flatnonzero(allowed).tolist():
        total[index] = efforts.leaf(index)
        first, second = candidates.cuts(index)
        parts = total[first] + total[second]
        bound = total[index]
        if len(parts) > _FEW_CUTS:
            lowest = parts.argmin(keepdims=True)
            own = efforts.splits(index, first[lowest], second[lowest])
            bound = min(bound, (parts[lowest] + own)[0])
        promising = np.flatnonzero((parts <= bound) & (parts < math.inf))
        if len(promising):
            first, second = first[promising], second[promising]
            sums = parts[promising] + efforts.splits(index, first, second)
            best = sums.argmin()
            if sums[best] < total[index]:
                total[index] = sums[best]
                split = Split(candidates.spans[first[best]], candidates.spans[second[best]])
                choices[split.whole] = split
    if total[-1] == math.inf:
        return None
    return SumTree.grow(candidates.spans[-1], choices.get), float(total[-1])


def tree_graph(tree: SumTree, moduli: Mapping[Span, float], *, repeated: bool = True) -> nx.DiGraph:
    """The graph of a `TreePlan`. For different steps, a node is a pair (start, stop)."""
    names = {span: span.length if repeated else (span.start, span.stop) for span in tree.spans}
    graph = nx.DiGraph()
    uses = {split.whole: count for split, count in tree.splits.items()} | dict(tree.leaves)
    for span, name in names.items():
        graph.add_node(name, modulus=moduli[span], uses=uses[span])
    for split in tree.splits:
        for part in split:
            graph.add_edge(names[split.whole], names[part], count=split.count(part))
    return graph


def _largest_s_min(
    candidates: CandidateSpans, efforts: Efforts, moduli: NDArray[np.float64]
) -> float:
    """The same program as for the cost, with (max, min) in place of (min, +)."""
    narrowest = np.empty(len(moduli))
    below = -1.0
    for index, modulus in enumerate(moduli):
        if efforts.leaf(index) < math.inf:
            below = 1.0
        else:
            first, second = candidates.cuts(index)
            below = np.minimum(narrowest[first], narrowest[second]).max(initial=-1.0)
        narrowest[index] = min(below, modulus)
    return below


def _known_amplitudes(amplitudes: object, k: int | None) -> tuple[int, dict[int, complex]]:
    """The checked k, and the amplitudes from 1 to k."""
    if isinstance(amplitudes, Mapping):
        given = {whole_number("A key of amplitudes", m): z for m, z in amplitudes.items()}
    elif isinstance(amplitudes, Sequence) or np.ndim(amplitudes) == 1:  # type: ignore[arg-type]
        given = dict(enumerate(amplitudes))  # type: ignore[arg-type]
    else:
        raise InputError(
            "amplitudes must be a sequence z_0, z_1, … or a mapping from m to z_m, "
            f"not {type(amplitudes).__name__}."
        )
    k = whole_number("k", max(given, default=0) if k is None else k, 0, limits.MAX_K)
    if k and k not in given:
        raise InputError(f"amplitudes has no entry for k = {k}. Give z_0 … z_{k}, from z_0 on.")
    return k, {m: _checked(m, z) for m, z in given.items() if 0 < m <= k}


def _checked(m: int, z: Any) -> complex:
    if not isinstance(z, numbers.Complex) or not abs(complex(z)) <= _LARGEST_ESTIMATE:
        raise InputError(f"amplitudes[{m}] must be a number of modulus at most 1, not {shown(z)}.")
    return float(z) if isinstance(z, numbers.Real) else complex(z)
