"""The series of a problem at one truncation."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sandwich_backends.fusion import fuse_operations
from sandwich_backends.mps.chain import FINEST_CUTOFF, Chain, TruncationRule
from sandwich_backends.mps.sweeps import Frame, SweptStep
from sandwich_backends.mps.threads import Meanwhile
from sandwich_cirq.problem import Problem, Rotation, Step
from sandwich_cirq.states.dmrg import Converged, converge
from sandwich_cirq.states.mps_state import GroundTensors
from sandwich_cirq.steps.matrices import IDENTITY, PAULI_MATRICES

# A limit on classical time: the bond with which U is tested for the symmetry that halves the work.
_PROBE_BOND = 32
# A ground state's cutoff is this share of the run's, so that it adds a tenth of the run's error.
# The second figure is the exponent of the coarsest cutoff that it may have.
_GROUND_SHARE, _COARSEST_GROUND = 1e-2, -14


class Sample(NamedTuple):
    """ln z_m, and the accounts of the two states whose overlap it is (see `Chain`)."""

    log_value: complex
    discarded: float = 0.0
    forced: float = 0.0
    distance: float = 0.0
    bond: int = 1
    words: int = 0  # in the memory of one state


class Dynamics:
    """A problem's state and steps, compiled for an MPS.

    A product state is mapped to |0…0> by a change of basis on each site. Every symmetry that
    acts site by site and fixes ψ is then diagonal, and shows in the tensors as blocks.
    """

    def __init__(self, problem: Problem) -> None:
        frame: Frame = {}
        self._tensors = (
            problem.state_tensors or (np.array([[[1], [0]]], dtype=complex),) * problem.n
        )
        self.ground = isinstance(self._tensors, GroundTensors)
        self._grounds: dict[tuple[float, int], Converged] = {}
        self.preparation = SweptStep(Step(()), frame)
        if problem.preparation is not None:
            if all(len(op.sites) == 1 for op in problem.preparation.operations):
                frame = {
                    op.sites[0]: op.matrix for op in fuse_operations(problem.preparation.operations)
                }
                frame = _with_real_step(frame, problem)
            else:
                self.preparation = SweptStep(problem.preparation, frame)
        self.steps = [SweptStep(problem.gate_step(i), frame) for i in range(len(problem.steps))]

    def repeated(self, truncation: TruncationRule) -> Iterator[Sample]:
        """z_{a+b} = ((Uᵀ)^a ψ*)ᵀ U^b ψ, so that each state entangles for half the time.

        Where U is symmetric and ψ real the two states are the same, and one evolution serves.
        """
        yield Sample(0j)
        (step,) = self.steps
        ket = self.prepared(truncation)
        if self._symmetric and ket.bank.is_real():
            mirror = -2j * ket.log_scale.imag
            while True:
                # The way back is the way there transposed, which saves compiling it.
                swept = step if 2 * ket.centre.site < ket.n else step.transposed
                bra, ket = ket, ket.evolved(swept)
                with Meanwhile(functools.partial(_sample, ket, ket, mirror), ket.words) as even:
                    odd = _sample(bra, ket, mirror)
                del bra
                yield odd
                yield even.result()
        bra = ket.conjugate()
        while True:
            with Meanwhile(functools.partial(bra.evolved, step.transposed), bra.words) as next_bra:
                ket = ket.evolved(step)
            before, bra = bra, next_bra.result()
            with Meanwhile(functools.partial(_sample, bra, ket), ket.words) as even:
                odd = _sample(before, ket)
            del before, next_bra
            yield odd
            yield even.result()

    def forward(self, start: int, truncation: TruncationRule) -> Iterator[Sample]:
        """The spans that begin at step `start`, by their length."""
        yield Sample(0j)
        ket = self.prepared(truncation)
        bra = ket.conjugate()
        for step in self.steps[start:]:
            ket = ket.evolved(step)
            yield _sample(bra, ket)

    def prepared(self, truncation: TruncationRule) -> Chain:
        """ψ."""
        cutoff = max(_GROUND_SHARE * truncation.cutoff, min(truncation.cutoff, FINEST_CUTOFF))
        state = self._state(round(math.log10(cutoff)), truncation.max_bond)
        chain = Chain.of(state.tensors, truncation)
        chain = dataclasses.replace(
            chain,
            discarded=chain.discarded + state.discarded,
            forced=chain.forced + state.forced,
            distance=chain.distance + state.distance,
        )
        return chain.evolved(self.preparation) if self.preparation.step.operations else chain

    def _state(self, exponent: int, max_bond: int) -> Converged:
        """ψ before W. A ground state at the cutoff 10^exponent starts from a coarser one."""
        key = min(exponent, _COARSEST_GROUND), max_bond
        if key not in self._grounds:
            first = exponent + 4 > _COARSEST_GROUND
            start = self._tensors if first else self._state(exponent + 4, max_bond).tensors
            self._grounds[key] = converge(start, 10.0 ** key[0], max_bond)
        return self._grounds[key]

    @property
    def unsettled(self) -> bool:
        """Whether DMRG has failed to bring a ground state to rest."""
        return any(state.unsettled for state in self._grounds.values())

    @functools.cached_property
    def unpreparation(self) -> SweptStep:
        """W†, as far as the change of basis has not taken its place."""
        return SweptStep(self.preparation.step.inverse(), {})

    @functools.cached_property
    def _symmetric(self) -> bool:
        """Whether aᵀ U b = bᵀ U a for two random product states, which means Uᵀ = U."""
        rng, n = np.random.default_rng(0), len(self._tensors)
        states = [[1], [0]] + 0.3 * rng.normal(size=(2, n, 1, 2, 1))
        states /= np.linalg.norm(states, axis=3, keepdims=True)
        logs = []
        for bra, start in (states, states[::-1]):
            rule = TruncationRule(FINEST_CUTOFF, _PROBE_BOND)
            ket = Chain.of(list(start), rule).evolved(self.steps[0])
            logs.append(Chain.of(list(bra), rule).log_product(ket))
        return bool(abs(np.expm1(logs[0] - logs[1])) < 1e-13 * math.sqrt(n))


def _with_real_step(frame: Frame, problem: Problem) -> Frame:
    """The frame with the phases of its |1> chosen to make H real, if a simple choice does.

    That needs a Pauli matrix that is perpendicular to every spin of ψ, and occurs an even number
    of times in every term. It is then turned into ±Y, the one that conjugation reverses.
    """
    operations = problem.gate_step().operations if problem.repeated else ()
    strings = {op.letters if isinstance(op, Rotation) else "XYZ" for op in operations}
    bases = np.array([frame.get(site, IDENTITY) for site in range(problem.n)])
    for letter in "YZX":
        if any(string.count(letter) % 2 for string in strings):
            continue
        paulis = bases.conj().swapaxes(1, 2) @ PAULI_MATRICES[letter] @ bases
        if abs(paulis[:, 0, 0]).max() < 1e-15:
            bases[:, :, 1] *= 1j * np.exp(-1j * np.angle(paulis[:, :1, 1]))
            return dict(enumerate(bases))
    return frame


def _sample(bra: Chain, ket: Chain, log_factor: complex = 0) -> Sample:
    return Sample(
        bra.log_product(ket) + log_factor,
        bra.discarded + ket.discarded,
        bra.forced + ket.forced,
        bra.distance + ket.distance,
        max(bra.bond, ket.bond),
        ket.words,
    )
