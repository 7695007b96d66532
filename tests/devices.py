"""Simulated devices with faults that the fit does not assume, for tests and benchmarks."""

import dataclasses
import functools

import cirq
import numpy as np

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, MPSBackend, SamplerBackend


@dataclasses.dataclass(frozen=True)
class Faults(cirq.NoiseModel):
    """The errors of one day.

    Attributes:
        readout: The probability that a bit is misread.
        lost_ones: The further probability that a 1 is read as 0.
        depolarising, damping: After each CZ.
        cz_excess, excess: The share by which a CZ, and a one-qubit gate, turn too far.
        detuning: A rotation about Z of both qubits after each CZ, in radians.
    """

    readout: float = 0.0
    lost_ones: float = 0.0
    depolarising: float = 0.0
    damping: float = 0.0
    cz_excess: float = 0.0
    excess: float = 0.0
    detuning: float = 0.0

    def noisy_operation(self, op):
        if cirq.is_measurement(op):
            faults = cirq.bit_flip(self.readout), cirq.amplitude_damp(self.lost_ones)
            return [[fault.on_each(op.qubits) for fault in faults], op]
        if len(op.qubits) == 1:
            return _turned_further(op.gate, self.excess).on(*op.qubits) if self.excess else op
        return [
            op,
            (cirq.CZ**self.cz_excess).on(*op.qubits),
            cirq.depolarize(self.depolarising, 2).on(*op.qubits),
            cirq.amplitude_damp(self.damping).on_each(op.qubits),
            cirq.rz(self.detuning).on_each(op.qubits),
        ]


@dataclasses.dataclass(frozen=True)
class Chip(cirq.NoiseModel):
    """A line whose qubits each have their own `Faults`. A CZ has the worse of its two qubits'.

    Attributes:
        crosstalk: A rotation about Z of an idle qubit beside a CZ, in radians.
        idle_detunings: Of each qubit, a rotation about Z in each layer of CZ.
    """

    qubits: tuple[Faults, ...]
    crosstalk: float = 0.0
    idle_detunings: tuple[float, ...] = ()

    def noisy_moment(self, moment, system_qubits):
        noisy = [self._noisy(op) for op in moment]
        paired = {qubit.col for op in moment if op.gate == cirq.CZ for qubit in op.qubits}
        idle = self.idle_detunings or (0.0,)
        for qubit in system_qubits if paired else ():
            angle = idle[qubit.col % len(idle)]
            if qubit.col not in paired:
                angle += self.crosstalk * len(paired & {qubit.col - 1, qubit.col + 1})
            noisy += [cirq.rz(angle).on(qubit)] if angle else []
        return noisy

    def _noisy(self, op):
        own = [self.qubits[qubit.col % len(self.qubits)] for qubit in op.qubits]
        if cirq.is_measurement(op):
            pairs = zip(own, op.qubits, strict=True)
            return [[x.noisy_operation(cirq.measure(qubit))[0] for x, qubit in pairs], op]
        return max(own, key=lambda faults: faults.depolarising).noisy_operation(op)


def _turned_further(gate, share):
    """The pulse of a PhasedXZ gate is too strong. Its rotation about Z is virtual, and exact."""
    return cirq.PhasedXZGate(
        x_exponent=gate.x_exponent * (1 + share),
        z_exponent=gate.z_exponent,
        axis_phase_exponent=gate.axis_phase_exponent,
    )


@functools.lru_cache(maxsize=8)
def sampler(faults):
    return SamplerBackend(cirq.DensityMatrixSimulator(noise=faults, dtype=np.complex128))


class Device:
    """Has each of the `days` for one round, and the last for all the rest.

    A day is a noise model, or a function from the measured bits and the shots to the counts; or a
    tuple of days, which follow each other within the round. With `exact`, counts are their means.
    """

    folds = True

    def __init__(self, *days, exact=False):
        self._days, self._scale = list(days), 10**5 if exact else 1
        self.sent, self._expected = [], None

    def expect(self, problem, k, epsilon):
        self._expected = problem, k, epsilon

    def use_mitigation(self, on):
        self._twirl = on

    def reseed(self, seed):
        self._seed = seed

    def run(self, problem, shots):
        day = self._days[min(len(self.sent), len(self._days) - 1)]
        self.sent.append(shots)
        if isinstance(day, tuple):
            parts = np.array_split(np.array(list(shots), object), len(day))
            rounds = ({test: shots[test] for test in part} for part in parts)
            each = map(functools.partial(self._run, problem), day, rounds)
            return {test: x for counts in each for test, x in counts.items()}
        return self._run(problem, day, shots)

    def _run(self, problem, day, shots):
        if not isinstance(day, cirq.NoiseModel):
            return {test: day(test.width(problem.n), count) for test, count in shots.items()}
        backend, scale = sampler(day), self._scale
        backend.use_mitigation(self._twirl)
        backend.reseed(self._seed)
        backend.expect(*self._expected)
        counts = backend.run(problem, {test: scale * count for test, count in shots.items()})
        rng = np.random.default_rng(self._seed)
        return {test: _shrunk(x, scale, rng) for test, x in counts.items()}


def _shrunk(counts, scale, rng):
    if scale == 1:
        return counts
    rows, repeats = counts.histogram()
    sums = (np.cumsum(repeats) + rng.integers(scale)) // scale
    return sw.Counts.from_bits(rows, repeats=np.diff(sums, prepend=0))


def only_zeros(width, shots):
    return sw.Counts.from_bits(np.zeros((1, width), int), repeats=[shots])


def only_ones(width, shots):
    return sw.Counts.from_bits(np.ones((1, width), int), repeats=[shots])


def coin_flips(width, shots):
    strings = np.arange(2**width)[:, None] >> np.arange(width) & 1
    repeats = np.random.default_rng(shots).multinomial(shots, [0.5**width] * 2**width)
    return sw.Counts.from_bits(strings, repeats=repeats)


class Misreading:
    """Perfect gates on any number of sites, for tests that are read bit by bit.

    Args:
        false_ones, lost_ones: The probabilities that a 0 and a 1 are misread, for each site or all.
    """

    def __init__(self, false_ones, lost_ones, *, folds=True):
        self._rates, self.folds, self.kinds = (false_ones, lost_ones), folds, set()
        self._ideal = MPSBackend()
        self.expect = self._ideal.expect

    def reseed(self, seed):
        self._ideal.reseed(seed)
        self._rng = np.random.default_rng(seed)

    def run(self, problem, shots):
        self.kinds.update(test.tag for test in shots)
        return {test: self._misread(x.bits) for test, x in self._ideal.run(problem, shots).items()}

    def _misread(self, bits):
        rates = np.where(bits, self._rates[1], self._rates[0])
        return sw.Counts.from_bits(bits ^ (self._rng.random(bits.shape) < rates))


class Flipping:
    """A perfect simulator, each of whose bits flips at this rate for each step and noise scale."""

    folds = True

    def __init__(self, rate, seed=0):
        self.rate, self.noisy = rate, bool(rate)
        self._exact, self._rng = ExactBackend(seed=seed), np.random.default_rng(seed)

    def run(self, problem, shots):
        counts = self._exact.run(problem, shots)
        for test, own in counts.items() if self.rate else ():
            chance = (1 - (1 - 2 * self.rate) ** (test.applications * test.parts.noise_scale)) / 2
            flips = self._rng.random((own.shots, problem.n), np.float32) < chance
            counts[test] = sw.Counts.from_bits(own.bits ^ flips)
        return counts
