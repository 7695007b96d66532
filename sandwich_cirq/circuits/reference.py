"""The circuit that interferes ψ with a reference state."""

from collections import defaultdict
from collections.abc import Sequence

from sandwich_cirq.circuits.gates import phase_gate
from sandwich_cirq.circuits.piece import Piece, one_gate
from sandwich_cirq.circuits.steps import Layout
from sandwich_cirq.experiments import ReferenceTest
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.reference import find_reference
from sandwich_cirq.steps.matrices import H


def reference_pieces(layout: Layout, test: ReferenceTest) -> tuple[list[Piece], Sequence[int]]:
    """The pieces in the order in which they act, and the wires that are measured.

    The reference's own phase is added to the angle, so that the fringe is that of z alone. Half of
    the angle stands at each end: an error that exchanges the two branches then shifts no fringe.
    """
    reference = find_reference(layout.problem, test.reference)
    wire, spread = layout.sites[_root(reference.ones)], ladder(layout, reference.ones)
    half = phase_gate(-(test.angle + reference.phase(test.start, test.stop)) / 2, 0).matrix
    opening = [one_gate(layout.width, half @ H, wire), spread, layout.preparation]
    closing = [layout.preparation.inverse, spread.inverse, one_gate(layout.width, H @ half, wire)]
    measured = [layout.sites[site] for site in reading_order(layout.problem, reference.ones)]
    return [*opening, *layout.steps(test.start, test.stop), *closing], measured


def ladder(layout: Layout, ones: tuple[int, ...]) -> Piece:
    """Copies the root's bit to all the `ones`."""
    return layout.spread(_root(ones), ones)


def reading_order(problem: Problem, ones: tuple[int, ...]) -> list[int]:
    """The sites, from the farthest to the nearest by the gates that join them; last the root."""
    groups = defaultdict(list)
    for step in (problem.gate_preparation(), problem.gate_step(0)):
        for sites in dict.fromkeys(op.sites for op in step.operations):
            for site in sites:
                groups[site].append(sites)
    order = list(dict.fromkeys((_root(ones), *ones)))
    seen = set(order)
    for site in order:  # a breadth-first search, which grows the list that it walks
        near = sorted({other for sites in groups[site] for other in sites} - seen)
        order += near
        seen.update(near)
    return [site for site in range(problem.n) if site not in seen] + order[::-1]


def _root(ones: tuple[int, ...]) -> int:
    return min(ones, key=lambda site: abs(2 * site - ones[0] - ones[-1]))
