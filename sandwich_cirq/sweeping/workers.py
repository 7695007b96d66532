"""Where points run. Each way yields every point's index and outcome exactly once, in any order."""

import contextlib
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any

import cloudpickle
import loky

from sandwich_cirq.backend.waiting import SLICE_SECONDS
from sandwich_cirq.errors import InputError, import_extra, shown
from sandwich_cirq.sweeping.grid import Failure, Outcome, Point

Outcomes = Generator[tuple[int, Outcome], None, None]

_ATTEMPTS = 3  # of a point whose process dies
_IDLE_SECONDS = 60  # after which a process whose parent was killed ends too
_CONNECT_SECONDS = 10


def run_locally(points: Sequence[Point], workers: int | None) -> Outcomes:
    """On `workers` processes, by default one for each core. One worker is this process."""
    count = min(len(points), workers or loky.cpu_count())
    if count == 1:
        yield from ((index, point.run()) for index, point in enumerate(points))
        return
    _check_portable(points[0])
    # A pool for each process, since a death breaks its whole pool and must cost only its point.
    pools = [_new_pool() for _ in range(count)]
    idle, waiting = list(range(count)), deque(range(len(points)))
    running: dict[Future[Outcome], tuple[int, int]] = {}
    deaths: Counter[int] = Counter()
    try:
        while waiting or running:
            while waiting and idle:
                slot, index = idle.pop(), waiting.popleft()
                running[_submit(pools[slot], points[index])] = slot, index
            for future in wait(running, SLICE_SECONDS, return_when=FIRST_COMPLETED).done:
                slot, index = running.pop(future)
                idle.append(slot)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield index, _outcome(future)
                    continue
                pools[slot] = _new_pool()
                deaths[index] += 1
                if deaths[index] < _ATTEMPTS:
                    waiting.append(index)
                else:
                    yield index, Failure(f"Its process died {_ATTEMPTS} times. Is memory short?")
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def run_on_cluster(points: Sequence[Point], scheduler: Any) -> Outcomes:
    """On a Dask cluster, which runs a lost worker's points again on the others."""
    distributed = import_extra("distributed", "cluster", "A sweep on a scheduler")
    _check_portable(points[0])
    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            client = stack.enter_context(_connect(distributed, scheduler))
        if not client.nthreads():
            warnings.warn("The scheduler has no worker yet; waiting for one.", stacklevel=3)
        name = f"sandwich-sweep-{uuid.uuid4().hex}"
        keys = {f"{name}-{index}": index for index in range(len(points))}
        futures = client.map(Point.run, points, key=list(keys), pure=False)
        stack.callback(_release, futures)
        for future in distributed.as_completed(futures, loop=client.loop):
            yield keys[future.key], _outcome(future)
            future.release()


def _new_pool() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(max_workers=1, timeout=_IDLE_SECONDS)


def _submit(pool: loky.ProcessPoolExecutor, point: Point) -> Future[Outcome]:
    try:
        return pool.submit(point.run)
    except BrokenExecutor as error:  # the process died between two points
        future: Future[Outcome] = Future()
        future.set_exception(error)
        return future


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        return Failure.of(error)


def _release(futures: list[Any]) -> None:
    for future in futures:
        future.release()


def _check_portable(point: Point) -> None:
    try:
        cloudpickle.dumps(point)
    except Exception as error:
        raise InputError(
            f"The problem or the backend cannot be sent to a worker: {error}. "
            "Name the backend, or use workers=1."
        ) from None


def _connect(distributed: Any, scheduler: object) -> Any:
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address or a Dask client, not {shown(address)}.")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {shown(address)} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
