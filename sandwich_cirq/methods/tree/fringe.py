"""From hit rates to the signals of a sum tree: complex numbers whose phases add up to the root's.

A leaf's signal is z. A split's is z_whole conj(z_first z_second).
"""

import cmath
import functools
import math
from collections.abc import Callable, Mapping

from sandwich_cirq.experiments import (
    Counts,
    HadamardTest,
    Test,
    VerifiedTest,
)
from sandwich_cirq.inference.fringe import FringeFit
from sandwich_cirq.inference.noise.calibration import (
    EMPTY_CIRCUIT,
    echo_circuit,
    is_flawless,
    reference_circuit,
)
from sandwich_cirq.methods.sum_tree import Span, Split
from sandwich_cirq.methods.tree.propagation import Linearised, Rates, combine

FRINGE_ANGLES = (math.pi / 3, 2 * math.pi / 3)  # with 0, these space 2φ evenly on the circle
PAPER_ANGLES = (math.pi / 4, 3 * math.pi / 4)  # these give the sine and the cosine of ω


class Signals(Rates):
    """The signals as a backend without noise shows them.

    Args:
        known: The amplitude of a span if a simulator gives it, else None.
    """

    def __init__(
        self,
        counts: Mapping[Test, Counts],
        known: Callable[[Span], complex | None] = lambda span: None,
    ) -> None:
        super().__init__(counts)
        self._known = known

    def leaf(self, span: Span) -> Linearised:
        """z."""
        known = self._known(span)
        return self._measured_leaf(span) if known is None else Linearised(known)

    def echo(self, span: Span) -> Linearised:
        """|z|²."""
        known = self._known(span)
        return self._measured_echo(span) if known is None else Linearised(abs(known) ** 2)

    def fringe(self, split: Split) -> Linearised:
        """A split's signal as mean(p_j e^{2iφ_j}) + |z_first z_second|², at φ = 0, π/3 and 2π/3.

        The hit rate is a sinusoid in 2φ whose first Fourier coefficient is linear in the signal,
        so there is no branch to choose and no blind spot. The point φ = 0 is the plain modulus,
        which the node above needs anyway.

        References:
            Tulsi, Eq. (10), whose square is the hit rate.
        """
        rates = [self.echo(split.whole), *(self._sandwich(split, x) for x in FRINGE_ANGLES)]
        # The rate is a constant plus 2 Re(e^{−2iφ} c), where c is the signal less |z_a z_b|².
        fringe = _fitted((0.0, *(-2 * angle for angle in FRINGE_ANGLES)), rates, offset=True)
        return combine([(1 / 2, fringe), (1, self._parts(split))])

    def sines(self, split: Split) -> Linearised:
        """A split's signal as the paper reads it, from sin ω at φ = π/4 and 3π/4.

        4 r_a r_b r sin φ sin ω = 4 (r_a r_b sin φ)² + r² − s², and the defect is φ − ω. The two ω
        differ by π/2, so the second sine is the first one's cosine.

        References:
            Tulsi, Eqs. (11) and (12).
        """
        level = combine([(2, self._parts(split)), (1, self.echo(split.whole))])
        sine, cosine = (level - self._sandwich(split, angle) for angle in PAPER_ANGLES)
        scale = cmath.exp(1j * PAPER_ANGLES[0]) / (4 * math.sin(PAPER_ANGLES[0]))
        return combine([(scale, cosine), (-1j * scale, sine)])

    def _parts(self, split: Split) -> Linearised:
        return self.echo(split.first) * self.echo(split.second)

    def _sandwich(self, split: Split, angle: float) -> Linearised:
        return self.of(split.test(angle))

    def _measured_echo(self, span: Span) -> Linearised:
        return self.of(span.modulus_test)

    def _measured_leaf(self, span: Span) -> Linearised:
        angles = (0.0, -math.pi / 2)
        rates = (self.of(HadamardTest(span.length, angle, span.start)) for angle in angles)
        return _fitted(angles, [combine([(2, rate), (-1, Linearised(1))]) for rate in rates])


class MitigatedSignals(Signals):
    """The signals with each rate divided by the share of its shots that survive the noise."""

    @property
    def is_flawless(self) -> bool:
        return is_flawless(self._counts)

    @functools.cached_property
    def _idle(self) -> Linearised:
        """The survival of W, W† and the readout."""
        return self._divisor(EMPTY_CIRCUIT)

    def survival(self, span: Span) -> Linearised:
        """Of a modulus test: from an echo over half the span, which is as deep."""
        echo = echo_circuit(span.length, span.start)
        return self._idle * (self._divisor(echo) / self._idle) ** (span.length / echo.applications)

    def gate_loss(self, span: Span) -> float:
        """−ln of that survival, without the share of W and the readout."""
        return max(0.0, -math.log((self.survival(span) / self._idle).value.real))

    def kept(self, part: Span | Split) -> Linearised:
        """The share of a leaf's or a split's signal that survives its gates."""
        span = part.whole if isinstance(part, Split) else part
        echo = self.echo(span)
        echo = Linearised(max(echo.value.real, 1e-30), echo.gradient)
        if isinstance(part, Split):
            return self.of(part.test(0.0)) / echo / self._idle
        return self.leaf(part).modulus() / echo**0.5 / self._idle

    def _sandwich(self, split: Split, angle: float) -> Linearised:
        """The reference circuit at φ = 0 has the same gates, and without noise reads |z_whole|²."""
        test = split.test(angle)
        return self.of(test) / self._divisor(reference_circuit(test)) * self.echo(split.whole)

    def _measured_echo(self, span: Span) -> Linearised:
        return self.of(span.modulus_test) / self.survival(span)

    def _measured_leaf(self, span: Span) -> Linearised:
        """Only the phase is right. Opposite angles cancel the ancilla's uneven readout error."""
        angles = tuple(quarter * math.pi / 2 for quarter in (0, 1, 2, -1))
        tests = [VerifiedTest(span.length, x, span.start, controlled=span.length) for x in angles]
        if not any(self.counts(test).flips for test in tests):  # a backend may report hits alone
            return _fitted(angles, [combine([(2, self.of(test))]) for test in tests])
        return _fitted(angles, [self.of(test) - self.of(test, "flips") for test in tests])

    def _divisor(self, test: Test) -> Linearised:
        """A hit rate, kept above 0 by half a hit."""
        rate = self.of(test)
        return Linearised(max(rate.value.real, 0.5 / max(1, self.shots(test))), rate.gradient)


def _fitted(
    angles: tuple[float, ...], readings: list[Linearised], *, offset: bool = False
) -> Linearised:
    """The s for which the readings are Re(e^{i angle} s), with or without a constant."""
    return combine(zip(_weights(angles, offset), readings, strict=True))


@functools.cache
def _weights(angles: tuple[float, ...], offset: bool) -> list[complex]:
    return list(FringeFit(angles, offset=offset).weights.tolist())
