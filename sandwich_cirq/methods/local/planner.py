"""Which splits to measure: the cheapest valid ones, by dynamic programming on a graph of spans."""

import math
from collections.abc import Callable, Iterable, Sequence

from sandwich_cirq.methods.sum_tree import Span, Split
from sandwich_cirq.tuning.local import ALL_LENGTHS

SplitGraph = dict[Span, list[Split]]

_MOST_CUTS = 12  # a limit on classical time: the splits of one span that are weighed


def candidate_spans(targets: Sequence[Span], *, repeated: bool, few: bool = False) -> list[Span]:
    """For the pilot's moduli: the targets, their halves, and unless `few` the short spans."""
    found, waiting = set(), list(targets)
    longest = max(span.length for span in targets)
    if len(targets) == 1 and not few:
        waiting += [Span(0, m) for m in range(1, min(longest, ALL_LENGTHS))]
        waiting += [Span(0, m) for m in (longest // 3, longest - longest // 3) if m and repeated]
    while waiting:
        if (span := waiting.pop()) not in found:
            found.add(span)
            waiting += _cut(span, span.length // 2, repeated) if span.length > 1 else ()
    return sorted(found, key=lambda span: (span.length, span.start))


def split_graph(
    spans: Iterable[Span], *, repeated: bool, measured: Iterable[Split] = ()
) -> SplitGraph:
    """The splits of each span into two others, and those that are `measured` in any case."""
    known = list(spans)
    graph: SplitGraph = {span: [] for span in known}
    by_start: dict[int, list[int]] = {}
    for span in known:
        by_start.setdefault(span.start, []).append(span.length)
    for span in known:
        cuts = [x for x in by_start[span.start] if x < span.length]
        splits = [_cut(span, x, repeated) for x in cuts if not repeated or 2 * x <= span.length]
        splits = [split for split in splits if split.second in graph]
        if len(splits) > _MOST_CUTS:
            splits = splits[: _MOST_CUTS // 2] + splits[-_MOST_CUTS // 2 :]
        graph[span] = splits
    for split in measured:
        for span in (split.whole, *split):
            graph.setdefault(span, [])
        if split not in graph[split.whole]:
            graph[split.whole].append(split)
    return graph


def cheapest_splits(
    graph: SplitGraph, leaf_effort: Callable[[Span], float], split_effort: Callable[[Split], float]
) -> dict[Span, Split | None]:
    """For each span that can be reached, its best split; None for a leaf.

    An effort is Σ √(cost × variance) of one shot of each circuit. A phase of error ε costs
    (Σ uses × effort)² / ε², so efforts add up over a tree.
    """
    efforts: dict[Span | Split, float] = {}
    choices: dict[Span, Split | None] = {}
    for span in sorted(graph, key=lambda span: span.length):
        for split in graph[span]:
            parts = efforts[split.first] + efforts[split.second]
            efforts[split] = parts + (split_effort(split) if parts < math.inf else 0.0)
        best, leaf = min(graph[span], key=efforts.__getitem__, default=None), leaf_effort(span)
        choice = None if best is None or leaf <= efforts[best] else best
        efforts[span] = leaf if choice is None else efforts[choice]
        if efforts[span] < math.inf:
            choices[span] = choice
    return choices


def _cut(span: Span, length: int, repeated: bool) -> Split:
    second = Span(0 if repeated else span.start + length, span.length - length)
    return Split(Span(span.start, length), second)
