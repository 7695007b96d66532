"""The root's phase from the signals of a sum tree, and how far it can be trusted."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

from sandwich_cirq.experiments import Test
from sandwich_cirq.methods.sum_tree import Span, Split, SumTree
from sandwich_cirq.methods.tree.fringe import Signals
from sandwich_cirq.methods.tree.propagation import Linearised, combine
from sandwich_cirq.tuning.tree import MIN_SNR


@dataclass(frozen=True)
class Node:
    """A leaf or a split, whose phase enters the root's `uses` times.

    Attributes:
        noise: The root mean square error of the complex signal.
    """

    part: Span | Split
    uses: int
    signal: Linearised
    noise: float

    @property
    def span(self) -> Span:
        return self.part.whole if isinstance(self.part, Split) else self.part

    @property
    def snr(self) -> float:
        """The signal-to-noise ratio."""
        size = abs(self.signal.value)
        return size / self.noise if self.noise else math.inf if size else 0.0

    def phase(self) -> Linearised:
        """An unresolved signal gets the gradient of the largest one that its noise could hide."""
        if self.snr >= MIN_SNR:
            return self.signal.phase()
        angle = cmath.phase(self.signal.value)
        largest = cmath.rect(abs(self.signal.value) + 2 * min(self.noise, 1.0) or 1.0, angle)
        return Linearised(angle, Linearised(largest, self.signal.gradient).phase().gradient)


class TreeReading:
    """All that the counts say about one tree.

    Attributes:
        phase: Of the root. A rate that several nodes share has one derivative, the sum of theirs.
        echo: |z|² of the root.
        tests: Every test that the reading needs.
    """

    def __init__(
        self, tree: SumTree, signals: Signals, read: Callable[[Signals, Split], Linearised]
    ) -> None:
        self.tree, self.signals, self._read = tree, signals, read
        parts: list[tuple[Span | Split, int, Linearised]] = [
            *((split, uses, read(signals, split)) for split, uses in tree.splits.items()),
            *((span, uses, signals.leaf(span)) for span, uses in tree.leaves.items()),
        ]
        self.nodes = [Node(*part, signals.error(part[2])) for part in parts]
        self.phase = combine((node.uses, node.phase()) for node in self.nodes)
        self.echo = signals.echo(tree.root)
        self.tests: list[Test] = (self.phase + self.echo).tests
        self.unresolved = [node for node in self.nodes if node.snr < MIN_SNR]

    def of(self, signals: Signals) -> "TreeReading":
        """The same tree, from other counts."""
        return TreeReading(self.tree, signals, self._read)

    @property
    def log_modulus(self) -> Linearised:
        """The gradient of ln |z| of the root. A |z|² below its own error counts as that error."""
        size = max(self.echo.value.real, self.signals.error(self.echo), 1e-200)
        return combine([(1 / (2 * size), self.echo)])

    def modulus(self) -> tuple[float, float]:
        """|z| of the root and its error, which stays finite at 0."""
        echo, error = max(0.0, self.echo.value.real), self.signals.error(self.echo)
        return math.sqrt(echo), math.sqrt(echo + error) - math.sqrt(echo)

    def mismatches(self) -> list[tuple[Node, float, float]]:
        """For each resolved split, log(|signal| / |z_whole z_first z_second|) and its error.

        The fringe gives the signal's size as well as its phase. The moduli give the size again,
        so the two test the model.
        """
        found = []
        for node in self.nodes:
            if isinstance(node.part, Split) and node.snr >= MIN_SNR:
                whole, first, second = map(self.signals.echo, (node.span, *node.part))
                size, expected = node.signal.modulus(), whole * first * second
                if expected.value.real > MIN_SNR * self.signals.error(expected):
                    ratio = size / expected**0.5
                    error = self.signals.error(ratio) / min(1.0, ratio.value.real)
                    found.append((node, math.log(ratio.value.real), error))
        return found
