"""Settles the bit order of each imported batch, or asks for it.

A batch whose order matters to the run stores it as its `reading`, so that later batches of that
form can follow it in another process.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sandwich_cirq.errors import InputError
from sandwich_cirq.exchange.bit_order import Evidence, weigh
from sandwich_cirq.exchange.outcomes import Outcome
from sandwich_cirq.experiments import Counts, ReferenceTest, Test, VerifiedTest
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.records import Reading

_ASK = (
    "This run needs to know which end of a string is bit 0, and these shots do not show it. "
    "Give the bit order: cirq for the left, or qiskit for the right."
)
_MIRRORED = (
    "The bit order of these shots is mirrored: the last bit behaves as the first should. Reverse "
    "the bits of each shot. In a Cirq result bit 0 comes first, and in a BitArray it is the "
    "rightmost. To take them as they are, give cirq as the bit order."
)


class Orders:
    """The orders of one import. `shots` has the strings of each origin, read from the left."""

    def __init__(
        self, run: Run, given: str | None, shots: Mapping[Any, Sequence[tuple[Test, Counts]]]
    ) -> None:
        self._given, self._mitigate = given, run.options.mitigate
        self._evidence = {origin: weigh(some) for origin, some in shots.items()}
        self._earlier: set[Reading] = set()
        self._bit_by_bit: set[Reading | None] = set()  # None for shots that came as rows
        for round_ in run.state.rounds:
            for batch in round_.batches:
                reading = batch.reading
                self._earlier.update([reading] if reading and reading.known else [])
                if round_.tests[batch.circuit].needs_bitstrings:
                    self._bit_by_bit.add(reading)

    def matters(self, test: Test) -> bool:
        """A hit reads the same in both directions. Flips, singles and whole strings do not."""
        return (
            bool(self._mitigate)
            or isinstance(test, VerifiedTest | ReferenceTest)
            or test.needs_bitstrings
        )

    def reading(self, origin: object, outcome: Outcome) -> Reading:
        """By the user's word, the shots, earlier imports of the same form, or else its custom."""
        earlier = {reading.order for reading in self._earlier if reading.form == outcome.form}
        known = self._given or self._evidence[origin].clear
        known = known or ("qiskit" if outcome.form == "qiskit" else None)
        known = known or (earlier.pop() if len(earlier) == 1 else None)
        return Reading(outcome.form, known or outcome.bit_order or "cirq", known is not None)

    def check(self, origin: object, outcome: Outcome, test: Test, width: int) -> None:
        """Refuses a new batch whose order matters, and is in doubt or contradicted."""
        if not self.matters(test):
            return
        if not isinstance(outcome.seen, Mapping):
            return self._check_alike(None) if test.needs_bitstrings else None
        reading, evidence = self.reading(origin, outcome), self._evidence[origin]
        if evidence.clear not in (None, reading.order):
            raise InputError(
                f"The bit order is given as {reading.order}, but the shots clearly have that of "
                f"{evidence.clear}. Leave it out, or check how the strings were written."
            )
        if test.needs_bitstrings:
            self._check_alike(reading)
        elif not reading.known and _in_doubt(outcome, test, width, evidence):
            raise InputError(_ASK)

    def check_rows(self, shots: Sequence[tuple[Test, Counts]]) -> None:
        """Refuses arrays of bits that were filled from the wrong end, unless the user vouches."""
        matters = any(self.matters(test) for test, _ in shots)
        if matters and self._given != "cirq" and weigh(shots).clear == "qiskit":
            raise InputError(_MIRRORED)

    def _check_alike(self, reading: Reading | None) -> None:
        """A mirrored order does no harm to tests that are read bit by bit, if all share it."""
        for other in self._bit_by_bit - {reading}:
            if reading is not None and not reading.known:
                raise InputError(_ASK)
            confirmed = other and (self._given or (reading and reading.order)) == other.order
            if other is not None and not other.known and not confirmed:
                raise InputError(
                    f"Earlier strings of this run were taken in {other.order} order, and these may "
                    "mirror them. Give these in the same form as those; or, if that order was "
                    f"right, give {other.order} as the bit order with strings in that order."
                )
        self._bit_by_bit.add(reading)


def _in_doubt(outcome: Outcome, test: Test, width: int, evidence: Evidence) -> bool:
    if outcome.count(width, "cirq")[0] == outcome.count(width, "qiskit")[0]:
        return False
    if isinstance(test, VerifiedTest | ReferenceTest) or outcome.bit_order is None:
        return True
    # Only the correction of the readout is at stake, through the difference between the two ends.
    return evidence.likely not in (None, outcome.bit_order)
