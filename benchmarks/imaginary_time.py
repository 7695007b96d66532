"""The rival with no control: the phase from the gradient of the modulus in imaginary time.

By the Cauchy–Riemann equations, dθ/dt is the derivative of ln |z| in imaginary time. For a product
state, a short imaginary step is a shallow unitary circuit, so it is read from two moduli at each
time, and integrated. Y. Yang, A. Christianen, M. C. Bañuls, D. S. Wild and J. I. Cirac,
"Phase-Sensitive Quantum Measurement without Controlled Operations", arXiv:2308.10796.

This is for the Ising chain from |+…+>. It gets all that `local` has: windows, folded layers, a
straight line to zero noise, and the best split of shots. Its imaginary step is tuned against the
exact answer, and its coupling has the leading correction for the product formula.
"""

import functools

import cirq
import numpy as np

import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.experiments.counts import bitstrings_of
from sandwich_cirq.methods.local.data import richardson
from sandwich_cirq.methods.local.log_sum import log_sum
from sandwich_cirq.methods.local.windows import Widths, WindowCounts

DT, K = 0.1, 16
ANGLES = (0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.14, 0.2)
SIMPSON = np.array([1, *[4, 2] * (K // 2 - 1), 4, 1]) * DT / 3
PILOT_SHARE = 0.05


def chain(n, h):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=h), "+", dt=DT)


@functools.cache
def tilted(n, h, angle):
    """exp(angle ΣZZ)|+…+> to first order, as rotations about ZY; and then the steps."""
    problem, qubits = chain(n, h), cirq.LineQubit.range(n)
    bonds = [(qubits[j], qubits[j + 1]) for first in (0, 1) for j in range(first, n - 1, 2)]
    rotation = cirq.MatrixGate(
        np.cos(angle) * np.eye(4) + 1j * np.sin(angle) * cirq.unitary(cirq.DensePauliString("ZY"))
    )
    step = problem.unitary.transform_qubits(dict(zip(problem.qubits, qubits, strict=True)))
    return sw.Problem.from_steps([cirq.Circuit(rotation.on_each(bonds)), *[step] * K], "+")


def weights(h, angle, scales):
    """Of ln p in the phase, by the sign of the imaginary step and the circuit. At m = 0 it is 0."""
    coupling = np.cos(2 * h * DT)  # makes the steady rise of the phase that of the product formula
    return {
        (sign, sw.LocalSandwichTest((m + 1,), noise_scale=scale)): (
            sign * share * coupling * SIMPSON[m] / (4 * angle)
        )
        for sign in (1, -1)
        for scale, share in zip(scales, richardson(scales), strict=True)
        for m in range(1, K + 1)
    }


def bias(n, h, angle):
    """Without noise or shots. It is linear in n, so two short chains give it."""

    def on(sites):
        exact, terms = ExactBackend(), weights(h, angle, (1.0,)).items()
        phase = sites * h * K * DT + sum(
            weight * np.log(exact.probability(tilted(sites, h, sign * angle), test))
            for (sign, test), weight in terms
        )
        return np.angle(np.exp(1j * phase) / exact.amplitudes(chain(sites, h), K).values[K])

    short, long = on(14), on(18)
    return long + (long - short) * (n - 18) / 4


def estimate(n, h, angle, backend, shots, scales):
    """The phase of z_K and its error, from a pilot and one more round."""
    terms, counts = weights(h, angle, scales), {}

    def measure(plan):
        for sign in (1, -1):
            own = {test: int(x) + 1 for (side, test), x in plan.items() if side == sign}
            for test, found in backend.run(tilted(n, h, sign * angle), own).items():
                new = WindowCounts.of(bitstrings_of(found), np.zeros(n), np.arange(n), min(n, 64))
                counts[sign, test] = counts[sign, test] + new if (sign, test) in counts else new
        return [
            log_sum(
                {key: x for key, x in terms.items() if key[1].applications == m + 1},
                counts,
                Widths(n, 1, int(np.ceil(1.5 + 0.44 * m)), 0.5 + 0.16 * m),
            )
            for m in range(1, K + 1)
        ]

    pilot = measure(dict.fromkeys(terms, PILOT_SHARE * shots / len(terms)))
    spreads = {key: x**0.5 for time in pilot for key, x in time.shot_variances.items()}
    scale = (1 - PILOT_SHARE) * shots / sum(spreads.values())
    times = measure({key: scale * spread for key, spread in spreads.items()})
    return n * h * K * DT + sum(x.value for x in times), sum(x.variance for x in times) ** 0.5


def best_angle(n, h, error_at_a_tenth):
    """The least mean square miss, given that the error falls as 1 / angle."""
    return min(ANGLES, key=lambda x: np.hypot(bias(n, h, x), error_at_a_tenth * 0.1 / x))
