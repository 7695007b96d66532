"""A round as a few jobs, each of many circuits with the same number of shots."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from sandwich_cirq.experiments.sizes import split_shots

# Where a round would take more jobs than the first figure, each circuit gets fewer twirled copies,
# but no fewer than the second. Copies average coherent errors, and jobs are turns in a queue.
_FEW_JOBS = 20
FEWEST_COPIES = 16

Circuit = TypeVar("Circuit", bound=Hashable)


class PackedJob(NamedTuple, Generic[Circuit]):
    """One circuit may stand many times among the `circuits`, each time under another twirl."""

    shots: int
    circuits: list[Circuit]


def pack_jobs(
    shots: Mapping[Circuit, int],
    load: Callable[[Circuit, int], float],
    *,
    job_shots: int,
    twirled: Collection[Circuit],
    copies: int,
    fewest_copies: int = FEWEST_COPIES,
) -> list[PackedJob[Circuit]]:
    """Each circuit gets exactly its shots, mostly in parts whose sizes are powers of four.

    Args:
        load: The share of one job that a circuit with so many shots takes up.
        job_shots: The most shots of one circuit in one job.
        copies: The most that each of the `twirled` circuits is to have.
    """

    def packed(split: Callable[[Circuit], Sequence[int]]) -> list[PackedJob[Circuit]]:
        by_size = defaultdict(list)
        for circuit in shots:
            for size in split(circuit):
                by_size[size].append(circuit)
        jobs: list[PackedJob[Circuit]] = []
        for size in sorted(by_size, reverse=True):
            loads, room = {circuit: load(circuit, size) for circuit in {*by_size[size]}}, 0.0
            for circuit in by_size[size]:
                if loads[circuit] > room:
                    jobs.append(PackedJob(size, []))
                    room = 1.0
                jobs[-1].circuits.append(circuit)
                room -= loads[circuit]
        return jobs

    def in_sizes(copies: int) -> list[PackedJob[Circuit]]:
        return packed(lambda x: split_shots(shots[x], copies if x in twirled else 1, job_shots))

    def whole(circuit: Circuit) -> Sequence[int]:
        full, rest = divmod(shots[circuit], job_shots)
        return [job_shots] * full + [rest] * (rest > 0)

    if not twirled:
        return min(packed(whole), in_sizes(1), key=len)
    plans = [in_sizes(copies)]
    while len(plans[-1]) > _FEW_JOBS and copies // 2 >= fewest_copies:
        copies //= 2
        plans.append(in_sizes(copies))
    return min(plans, key=lambda jobs: max(len(jobs), _FEW_JOBS))
