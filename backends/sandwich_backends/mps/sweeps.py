"""A step as sweeps along the chain: gates on neighbours, and MPOs for all that reaches further."""

import functools
import itertools
import math
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sandwich_backends.fusion import Complex, SiteQueues, fuse_operations
from sandwich_backends.mps.programs import Centre, SweepWriter
from sandwich_backends.mps.tensors import KernelProgram, split
from sandwich_cirq.problem import Gate, Operation, Rotation, Step
from sandwich_cirq.steps.matrices import IDENTITY, PAULI_MATRICES, kron

Frame = Mapping[int, Complex]
"""A unitary for each site whose basis is changed. Its columns are the new basis."""

_ROUNDING = 1e-15  # smaller entries of a gate are zeros that a change of basis has blurred


@dataclass(frozen=True, eq=False)
class Mpo:
    """An operator on consecutive `sites`, a tensor (left, out, in, right) for each."""

    tensors: tuple[Complex, ...]
    sites: tuple[int, ...]


class SweptStep:
    """A step in the basis of `frame`, ordered to start from either end of the chain."""

    def __init__(self, step: Step, frame: Frame) -> None:
        self.step, self._frame = step, frame
        self._orders: dict[bool, list[Gate | Mpo]] = {}
        self._programs: dict[tuple[int, Centre], tuple[KernelProgram, Centre]] = {}

    def sweeps(self, rightwards: bool) -> list[Gate | Mpo]:
        """One-site gates, gates on neighbours and MPOs, in the order in which to apply them."""
        if rightwards not in self._orders:
            self._orders[rightwards] = list(self._compile(rightwards))
        return self._orders[rightwards]

    def program(self, n: int, centre: Centre) -> tuple[KernelProgram, Centre]:
        """The kernel's instructions for a chain with that centre, and where they leave it."""
        if (n, centre) not in self._programs:
            sweep, operations = SweepWriter(n, centre), self.sweeps(rightwards=2 * centre.site < n)
            for op, following in zip(operations, operations[1:] + operations[-1:], strict=True):
                if isinstance(op, Mpo):
                    sweep.on_sites(op.tensors, op.sites)
                elif len(op.sites) == 1:
                    sweep.on_site(op.matrix, op.sites[0])
                else:
                    sweep.on_pair(op.matrix, op.sites[0], following.sites[0] <= op.sites[0])
            self._programs[n, centre] = sweep.finish()
        return self._programs[n, centre]

    @functools.cached_property
    def transposed(self) -> "SweptStep":
        """The transpose in the frame. Its sweeps are those of this step, backwards."""
        return _TransposedStep(self)

    def _compile(self, rightwards: bool) -> Iterator[Gate | Mpo]:
        ordered = _commuting_runs_sorted(self.step.operations, rightwards)
        groups = (list(group) for _, group in itertools.groupby(ordered, _hub))
        for fans, run in itertools.groupby(groups, _is_fan):
            if fans:
                yield from (_fan_mpo(fan, self._frame) for fan in run)
            else:
                fused = fuse_operations(itertools.chain.from_iterable(run))
                yield from _lowered(list(_in_sweeps(fused, rightwards)), self._frame)


class _TransposedStep(SweptStep):
    def __init__(self, original: SweptStep) -> None:
        super().__init__(Step((), original.step.phase), {})
        self._original = weakref.proxy(original)

    def _compile(self, rightwards: bool) -> Iterator[Gate | Mpo]:
        """From whichever order ends where this one is to start."""
        for direction in True, False:
            order = self._original.sweeps(direction)
            firsts = [op.sites[0] for op in order if len(op.sites) > 1] or [0]
            if (2 * firsts[-1] < min(firsts) + max(firsts)) == rightwards:
                break
        for op in reversed(order):
            if isinstance(op, Gate):
                yield Gate(op.matrix.T, op.sites)
            else:
                yield Mpo(tuple(tensor.transpose(0, 2, 1, 3) for tensor in op.tensors), op.sites)


def _commuting_runs_sorted(operations: Sequence[Operation], ascending: bool) -> list[Operation]:
    """Sorts by site each run of rotations that agree in their letters, so one sweep does it."""
    runs: list[list[Operation]] = [[]]
    letters: dict[int, str] = {}
    for op in operations:
        names = op.letters if isinstance(op, Rotation) else "?" * len(op.sites)
        pairs = tuple(zip(op.sites, names, strict=True))
        for site, name in pairs:
            if site in letters and (name == "?" or letters[site] != name):
                runs.append([])
                letters = {}
        runs[-1].append(op)
        letters.update(pairs)
    return [
        op for run in runs for op in sorted(run, key=lambda op: op.sites, reverse=not ascending)
    ]


def _hub(op: Operation) -> tuple[int, str] | None:
    """The first site and letter of a rotation on two sites."""
    return (op.sites[0], op.letters[0]) if isinstance(op, Rotation) and len(op.sites) == 2 else None


def _is_fan(group: list[Operation]) -> bool:
    """Whether rotations with one hub go to several sites, each once, as long-range couplings do."""
    return _hub(group[0]) is not None and len({op.sites for op in group}) == len(group) > 1


def _in_sweeps(operations: list[Operation], rightwards: bool) -> Iterator[Operation]:
    """Goes to and fro, taking each operation that is ready when the sweep first touches it."""
    queues = SiteQueues(operations)
    sites = sorted(queues.by_site, reverse=not rightwards)
    while queues.left:
        for site in sites:
            while op := queues.ready(site):
                queues.take(op)
                yield op
        sites.reverse()


def _lowered(operations: list[Operation], frame: Frame) -> list[Gate | Mpo]:
    """`_lower` for each, with all the gates on neighbours at once."""
    pairs = [op for op in operations if len(op.sites) == 2 and op.sites[1] == op.sites[0] + 1]
    changed = {}
    if pairs:
        left, right = (np.array([frame.get(op.sites[i], IDENTITY) for op in pairs]) for i in (0, 1))
        bases = (left[:, :, None, :, None] * right[:, None, :, None, :]).reshape(-1, 4, 4)
        matrices = bases.conj().swapaxes(1, 2) @ np.array([op.matrix for op in pairs]) @ bases
        matrices[np.abs(matrices) < _ROUNDING] = 0
        changed = {op: Gate(matrix, op.sites) for op, matrix in zip(pairs, matrices, strict=True)}
    return [changed.get(op) or _lower(op, frame) for op in operations]


def _lower(op: Operation, frame: Frame) -> Gate | Mpo:
    """The operation in the frame, as a gate on one site or two neighbours, or else as an MPO."""
    if isinstance(op, Rotation):
        string = zip(op.sites, op.letters, strict=True)
        return _rotation_mpo(op.angle, {site: _pauli(name, site, frame) for site, name in string})
    gate = Gate(_in_basis(op.matrix, [frame.get(site, IDENTITY) for site in op.sites]), op.sites)
    return gate if max(op.sites) - min(op.sites) <= 1 else _gate_mpo(gate)


def _pauli(letter: str, site: int, frame: Frame) -> Complex:
    return _in_basis(PAULI_MATRICES[letter], [frame.get(site, IDENTITY)])


def _in_basis(matrix: Complex, bases: Sequence[Complex]) -> Complex:
    basis = functools.reduce(kron, bases)
    changed = np.ascontiguousarray(basis.conj().T @ matrix @ basis)
    changed[np.abs(changed) < _ROUNDING] = 0
    return changed


def _rotation_mpo(angle: float, paulis: Mapping[int, Complex]) -> Mpo:
    """cos(angle) − i sin(angle) P, of bond 2."""
    sites = tuple(range(min(paulis), max(paulis) + 1))
    tensors = [np.zeros((2, 2, 2, 2), dtype=complex) for _ in sites]
    for site, tensor in zip(sites, tensors, strict=True):
        tensor[0, :, :, 0], tensor[1, :, :, 1] = IDENTITY, paulis.get(site, IDENTITY)
    tensors[0] = math.cos(angle) * tensors[0][:1] - 1j * math.sin(angle) * tensors[0][1:]
    tensors[-1] = tensors[-1].sum(axis=3, keepdims=True)
    return Mpo(tuple(tensors), sites)


def _fan_mpo(fan: list[Operation], frame: Frame) -> Mpo:
    """Π_j exp(−i angle_j P Q_j), of bond 2: the bond tells whether an odd number of Qs follows."""
    spokes = {op.sites[1]: op for op in fan if isinstance(op, Rotation)}
    hub, letter = fan[0].sites[0], next(iter(spokes.values())).letters[0]
    sites = tuple(range(hub, max(spokes) + 1))
    tensors = [np.stack([IDENTITY, _pauli(letter, hub, frame)], axis=2)[None]]
    for site in sites[1:]:
        tensor = np.zeros((2, 2, 2, 2), dtype=complex)
        tensor[0, :, :, 0] = tensor[1, :, :, 1] = IDENTITY
        if spoke := spokes.get(site):
            tensor *= math.cos(spoke.angle)
            rotated = -1j * math.sin(spoke.angle) * _pauli(spoke.letters[1], site, frame)
            tensor[0, :, :, 1] = tensor[1, :, :, 0] = rotated
        tensors.append(tensor)
    tensors[-1] = tensors[-1][..., :1]
    return Mpo(tuple(tensors), sites)


def _gate_mpo(gate: Gate) -> Mpo:
    """The gate split site by site, with identities on the sites that it passes over."""
    width = len(gate.sites)
    axes = itertools.chain.from_iterable((i, width + i) for i in np.argsort(gate.sites))
    rest = gate.matrix.reshape((2,) * 2 * width).transpose(*axes).reshape(-1, 1).copy()
    sites = tuple(range(min(gate.sites), max(gate.sites) + 1))
    tensors: list[Complex] = []
    for site in reversed(sites[1:]):
        bond = rest.shape[1]
        if site in gate.sites:
            columns, carry = split(rest.reshape(-1, 4 * bond).T, _ROUNDING**2 * 100)
            tensors.append(math.sqrt(2) * columns.T.reshape(-1, 2, 2, bond))
            rest = carry.T / math.sqrt(2)
        else:
            tensors.append(np.einsum("ab,st->astb", np.eye(bond), IDENTITY))
    return Mpo((rest.reshape(1, 2, 2, -1), *reversed(tensors)), sites)
