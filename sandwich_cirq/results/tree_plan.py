"""A sum tree with its moduli: a plan, or the one that a run has measured."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sandwich_cirq.late import nx
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.results.base import PRINTED_ROWS
from sandwich_cirq.results.tree_nodes import Modulus, PlannedNode

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TreePlan(Summarised):
    """A sum tree for z_k in which equal values share one node.

    Attributes:
        graph: From each value to its parts. A node has `modulus` and `uses`, the number of times
            that its error enters the root's phase. An edge has `count`: 2 for halves, else 1.
            For different steps, a node is a pair (start, stop).
        s_min: The smallest modulus of a node other than the root; 1 if there is none.
        r_min: The smallest of all the given moduli up to k, the root's included. For a
            result's tree, of its nodes.
        cost: Applications of U for a phase of standard error ε, times ε².

    References:
        Tulsi, Eq. (13) for the s_min of one split, and Eq. (23) for its part in the cost.
    """

    k: int
    graph: nx.DiGraph
    s_min: float
    r_min: float
    cost: float
    _moduli: Mapping[int, float] = field(default_factory=dict, repr=False)

    @property
    def longest_leaf(self) -> int:
        return max(_length(m) for m, parts in self.graph.out_degree if not parts)

    def summary(self) -> Summary:
        facts = [("s_min", f"{self.s_min:.3g}"), ("r_min", f"{self.r_min:.3g}")]
        facts.append(("cost", f"{self.cost:.3g} / ε² applications of U"))
        rows = [
            (
                _name(m),
                " + ".join(map(_name, self._parts(m))) or "leaf",
                f"{x['modulus']:.3g}",
                str(x["uses"]),
            )
            for m, x in self._nodes()[:PRINTED_ROWS]
        ]
        title, header = f"A sum tree for the phase of z_{self.k}", ("node", "parts", "|z|", "uses")
        return Summary(title=title, facts=facts, header=header, rows=rows)

    def to_plain(self) -> dict[str, Any]:
        """Its figures and its nodes, as JSON has them.

        Examples:
            >>> sw.plan_tree([1, 0.9, 0.6]).to_plain()["nodes"][0]["parts"]
            [1, 1]
        """
        nodes = [{"node": m, "parts": self._parts(m), **x} for m, x in self._nodes()]
        return {x: getattr(self, x) for x in ("k", "s_min", "r_min", "cost")} | {"nodes": nodes}

    def _nodes(self) -> list[tuple[Any, dict[str, Any]]]:
        return sorted(self.graph.nodes.items(), key=lambda item: -_length(item[0]))

    def _parts(self, node: Any) -> list[Any]:
        edges = self.graph[node].items()
        return sorted(part for part, edge in edges for _ in range(edge.get("count", 1)))

    def plot(self, path: FilePath | None = None, *, ax: Canvas = None) -> Figure:
        """Draws the tree over the moduli, and saves the figure if given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> figure = sw.plan_tree([1, 0.9, 0.6, 0.1, 0.5]).plot("tree.png")
        """
        from sandwich_cirq.reporting.plots import save_figure
        from sandwich_cirq.results.tree_plot import draw_tree

        nodes, repeated = [], not isinstance(next(iter(self.graph)), tuple)
        for m, node in self._nodes():
            start, stop = (0, m) if repeated else m
            cut = next((start + _length(part) for part in self._parts(m)), None)
            known = Modulus(start, stop, node["modulus"], 0.0, node["modulus"] > 0)
            nodes.append(
                PlannedNode(**vars(known), value=stop - start, cut=cut, uses=node["uses"], shots=0)
            )
        curve = [Modulus(0, m, x, 0.0, seen=True) for m, x in self._moduli.items() if x]
        title = self.summary().title
        return save_figure(
            draw_tree(title, nodes, curve, self.s_min, repeated=repeated, ax=ax), path
        )


def _length(node: Any) -> int:
    return node[1] - node[0] if isinstance(node, tuple) else node


def _name(node: Any) -> str:
    return f"[{node[0]}, {node[1]})" if isinstance(node, tuple) else str(node)
