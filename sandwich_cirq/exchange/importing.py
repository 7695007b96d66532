"""Matches outcomes with the circuits of a run. Nothing is taken until all of it is sound."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sandwich_cirq.errors import InputError, located, one_of, shown
from sandwich_cirq.exchange.jobs import NAME, job_name
from sandwich_cirq.exchange.ordering import Orders
from sandwich_cirq.exchange.outcomes import BIT_ORDERS, Outcome
from sandwich_cirq.exchange.readers import read_file, read_objects
from sandwich_cirq.experiments.counts import bitstrings_of
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.records import Batch
from sandwich_cirq.storage.state import Round

_IN_MEMORY = "tell"  # the source of results that came from no file


@dataclass(frozen=True)
class Receipt:
    """The shots that were new, and those passed over because they had been told before.

    Attributes:
        notes: What else was passed over, such as the further columns of a table.
    """

    new_shots: int
    repeated_shots: int
    notes: tuple[str, ...] = field(default=(), repr=False)


def new_batches(
    run: Run, run_key: object, results: object, bit_order: str | None
) -> tuple[list[Batch], Receipt]:
    """The batches in `results` that the run does not hold yet."""
    if bit_order is not None:
        one_of("bit order", bit_order, BIT_ORDERS)
    found = []
    strings = defaultdict(list)  # by their origin: a file, a form and its usual order
    rows = []  # shots whose format fixes the order of their bits
    for file, outcome in _outcomes(results):
        where = ", ".join(filter(None, [str(file or ""), outcome.place]))
        with located(where):
            round_, place, twirl = _find_circuit(run, run_key, outcome.name)
            test, origin = round_.tests[place], (file, outcome.form, outcome.bit_order)
            with located(outcome.name):
                counts, fingerprints = outcome.count(test.width(run.problem.n), "cirq")
        if isinstance(outcome.seen, Mapping):
            strings[origin].append((test, counts))
        else:
            rows.append((test, counts))
        source = file.name if file else _IN_MEMORY
        batch = Batch(round_.plan.round, place, counts, source, fingerprints[0], twirl)
        found.append((where, origin, outcome, round_, batch, fingerprints))
    orders = Orders(run, bit_order, strings)
    orders.check_rows(rows)
    known = {_identity(batch) for round_ in run.state.rounds for batch in round_.batches}
    batches, repeated = [], 0
    for where, origin, outcome, round_, batch, fingerprints in found:
        test = round_.tests[batch.circuit]
        width = test.width(run.problem.n)
        if any((batch.round, batch.circuit, batch.twirl, x) in known for x in fingerprints):
            repeated += batch.counts.shots
        elif batch.counts.shots:
            with located(where), located(outcome.name):
                _refuse_incomplete(round_, batch, outcome)
                _refuse_running_total(round_, batch)
                orders.check(origin, outcome, test, width)
            if isinstance(outcome.seen, Mapping):
                reading = orders.reading(origin, outcome)
                kept = reading if orders.matters(test) else None
                batch = replace(batch, counts=outcome.count(width, reading.order)[0], reading=kept)
            known.add(_identity(batch))
            batches.append(batch)
    notes = dict.fromkeys(note for _, _, outcome, *_ in found for note in outcome.notes)
    return batches, Receipt(sum(batch.counts.shots for batch in batches), repeated, tuple(notes))


def _identity(batch: Batch) -> tuple[int, int, int | None, str | None]:
    return batch.round, batch.circuit, batch.twirl, batch.fingerprint


def _outcomes(results: object) -> Iterator[tuple[Path | None, Outcome]]:
    if isinstance(results, Iterator):
        results = list(results)
    items: list[Any] = list(results) if isinstance(results, list | tuple) else [results]
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        yield from ((None, outcome) for outcome in read_objects(results))
        return
    for file in map(Path, items):
        with located(str(file)):
            outcomes = read_file(file)
        yield from ((file, outcome) for outcome in outcomes)


def _find_circuit(run: Run, run_key: object, name: str) -> tuple[Round, int, int | None]:
    if match := NAME.fullmatch(name):
        number, place, twirl = int(match[1]), int(match[2]), int(match[3] or 0) or None
        for round_ in run.state.rounds[max(number - 1, 0) : number]:
            for test in round_.tests[place : place + 1]:
                if name == job_name(run_key, round_.plan, place, test, twirl):
                    return round_, place, twirl
    raise InputError(
        f"Unknown circuit {shown(name)}: this run has none of that name. "
        "Use the names in its manifest, and check that the results belong to this run."
    )


def _refuse_incomplete(round_: Round, batch: Batch, outcome: Outcome) -> None:
    """Refuses counts that lack the bitstrings which their test needs, or may lack digits."""
    test, shots = round_.tests[batch.circuit], batch.counts.shots
    if test.needs_bitstrings:
        kept = bitstrings_of(batch.counts)
        if kept is None or kept.weights.sum() != shots:
            raise InputError(
                "This circuit is read bit by bit, so shots and hits are not enough. "
                "Give its bitstrings, as with sw.Counts.from_bits."
            )
    whole_copy = batch.twirl is not None and shots.bit_count() == 1
    if (
        outcome.rounded
        and not whole_copy
        and shots not in (round_.lacks(test), round_.plan.shots[test])
    ):
        raise InputError(
            f"A count such as 1.2e+03 may be rounded, and these add up to {shots:,}, not to the "
            f"{round_.lacks(test):,} shots asked for. Write all digits, as in 1200."
        )


def _refuse_running_total(round_: Round, batch: Batch) -> None:
    """A file that has grown since it was imported would count its first shots twice."""
    lacking = 0 if batch.twirl else round_.lacks(round_.tests[batch.circuit])
    if batch.source == _IN_MEMORY or batch.counts.shots <= lacking:
        return
    for earlier in round_.batches:
        same = (earlier.circuit, earlier.twirl) == (batch.circuit, batch.twirl)
        if same and earlier.source == batch.source:
            raise InputError(
                f"A file of this name gave {earlier.counts.shots:,} shots of the circuit before, "
                f"and now gives {batch.counts.shots:,}, more than are missing. If they include "
                "the earlier ones, take those out. If all are new, rename the file."
            )
