"""`cancel`."""

from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.run.jobs import RoundJobs
from sandwich_cirq.run.loop import check_queue
from sandwich_cirq.storage.correlation_directory import CorrelationDirectory
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.storage.ratio_directory import RatioDirectory
from sandwich_cirq.storage.records import Batch


def cancel(run_dir: FilePath, *, backend: object = None) -> int:
    """Cancels the jobs that a run has in a vendor's queue, and collects those that have ended.

    The run can go on later, and then sends new jobs for the shots that it lacks.

    Args:
        run_dir: The directory of an estimate.
        backend: The one that has the jobs. By default it is opened by its name, through the
            vendor's saved account.

    Returns:
        How many jobs the service has cancelled.

    Examples:
        >>> import tempfile
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = sw.estimate_amplitude(problem, k=2, run_dir=folder)
        ...     sw.cancel(folder)
        0
    """
    directory = RunDirectory(run_dir)
    for whole in (CorrelationDirectory(run_dir), RatioDirectory(run_dir)):
        if (whole.path / whole.header).exists():
            return sum(cancel(part, backend=backend) for part in whole.begun_parts())
    directory.load()  # refuses what is no run, before a lock is put there
    with directory.writing():
        problem, _, _, state = directory.load()
        if not (jobs := state.jobs_out):
            return 0
        adapted, round_ = adapt_backend(backend or jobs[0].device, problem), state.rounds[-1]
        check_queue(state, adapted)
        assert adapted.queue is not None
        for label, counts in RoundJobs(adapted.queue, problem, state).cancel():
            for test, own in counts.items():
                place = round_.tests.index(test)
                state.add(Batch(round_.plan.round, place, own, adapted.name, job=label))
            state.save()
        return sum(round_.jobs[job.label].state == "cancelled" for job in jobs)
