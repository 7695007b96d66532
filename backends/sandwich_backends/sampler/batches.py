"""A round as a few jobs, each of many circuits with the same number of shots."""

import queue
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from sandwich_backends.targets.base import Target
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.experiments.sizes import split_shots

# Where a round would take more jobs than the first figure, each circuit gets fewer twirled copies,
# but no fewer than the second. Copies average coherent errors, and jobs are turns in a queue.
_FEW_JOBS = 20
_FEWEST_COPIES = 16
_TRIES = 3  # of a job that fails

Reply = TypeVar("Reply")


class BatchJob(NamedTuple):
    """A circuit for each entry of `tests`, in which one test may stand many times."""

    shots: int
    tests: list[Test]


def plan_jobs(
    target: Target, programs: Mapping[Test, Program], shots: Mapping[Test, int], twirl: bool
) -> list[BatchJob]:
    """Each test gets exactly its shots, in parts whose sizes are powers of four."""

    def packed(split: Callable[[Test], Sequence[int]]) -> list[BatchJob]:
        by_size = defaultdict(list)
        for test in shots:
            for size in split(test):
                by_size[size].append(test)
        jobs: list[BatchJob] = []
        for size in sorted(by_size, reverse=True):
            loads, room = (
                {test: target.load(programs[test], size) for test in {*by_size[size]}},
                0.0,
            )
            for test in by_size[size]:
                if loads[test] > room:
                    jobs.append(BatchJob(size, []))
                    room = 1.0
                jobs[-1].tests.append(test)
                room -= loads[test]
        return jobs

    def in_sizes(copies: int) -> list[BatchJob]:
        def split(test: Test) -> Sequence[int]:
            own = copies if len(programs[test].piece.pairs) else 1
            return split_shots(shots[test], own, target.job_shots)

        return packed(split)

    def whole(test: Test) -> Sequence[int]:
        full, rest = divmod(shots[test], target.job_shots)
        return [target.job_shots] * full + [rest] * (rest > 0)

    if not twirl:
        return min(packed(whole), in_sizes(1), key=len)
    plans, copies = [in_sizes(target.twirls)], target.twirls
    while len(plans[-1]) > _FEW_JOBS and copies // 2 >= _FEWEST_COPIES and not target.twirls_given:
        copies //= 2
        plans.append(in_sizes(copies))
    return min(plans, key=lambda jobs: max(len(jobs), _FEW_JOBS))


def run_jobs(count: int, run: Callable[[int], Reply], at_once: int) -> Generator[Reply, None, None]:
    """Yields the reply of each job as it ends. One that fails is sent again, and stops no other.

    The first failure that lasts is raised when all other jobs have ended. Threads are daemons, so
    that Ctrl-C does not wait for a device's queue.
    """

    def attempt(index: int) -> Reply | Exception:
        for tries_left in reversed(range(_TRIES)):
            try:
                return run(index)
            except Exception as error:
                if isinstance(error, InputError) or not tries_left:
                    return error
        raise AssertionError

    def side_by_side() -> Generator[Reply | Exception, None, None]:
        waiting = list(reversed(range(count)))
        ended: queue.SimpleQueue[Reply | BaseException] = queue.SimpleQueue()

        def work() -> None:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                try:
                    ended.put(attempt(index))
                except BaseException as stop:
                    ended.put(stop)
                    return

        for _ in range(min(at_once, count)):
            threading.Thread(target=work, daemon=True).start()
        try:
            for _ in range(count):
                if isinstance(end := ended.get(), BaseException) and not isinstance(end, Exception):
                    raise end
                yield end
        finally:
            waiting.clear()

    failures = []
    for outcome in map(attempt, range(count)) if at_once == 1 else side_by_side():
        if isinstance(outcome, Exception):
            failures.append(outcome)
        else:
            yield outcome
    for failure in failures:
        failure.add_note(
            f"{len(failures)} of the round's {count} jobs failed; the others are kept."
        )
        raise failure
