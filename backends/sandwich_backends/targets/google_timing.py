"""The time that Google's service takes, as Cirq's `runtime_estimator` models it.

That model was fitted to runs on Sycamore in 2021, and is a rough guide.
"""

from sandwich_cirq.experiments import Timing

_JOB_SECONDS = 1.5


def engine_timing(width: int, copies: int, job_shots: int, job_depth: float) -> Timing:
    """For jobs of many circuits on `width` qubits, with two moments for each layer and two more.

    In such a job a circuit takes a fifth of the set-up of a lone one, and a shot takes longer.
    """
    shot = (0.9 + width / 38) / 24_000 / 0.72 / (1 - (min(width, 55) - 25) / 40)
    shot_per_moment, circuit_per_moment = shot / 5000, width / 5000
    return Timing(
        shot=0.9 * shot + 2 * shot_per_moment,
        shot_per_depth=2 * shot_per_moment,
        circuit=width / 60 + 2 * circuit_per_moment,
        circuit_per_depth=2 * circuit_per_moment,
        job=_JOB_SECONDS,
        job_shots=job_shots,
        copies=copies,
        job_depth=job_depth,
    )
