"""Where circuits run: which qubits, which gates and which limits."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from sandwich_backends.services.base import Service
from sandwich_cirq.backend.queue import PlacementErrors
from sandwich_cirq.circuits.graph.coupling import Coupling
from sandwich_cirq.circuits.moments import Program, to_circuit
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.experiments import CostModel, Test, Timing
from sandwich_cirq.problem import Problem

Layer = Sequence[cirq.Operation]


class Target:
    """A line of GridQubits with CZ between neighbours, and no limits. Devices refine it.

    Attributes:
        job_shots: The most shots in one call of the sampler.
        twirls: The most twirled copies of a circuit in one call.
        twirl_shots: The shots that earn a circuit one more such copy.
        noise_follows_shape: Whether a moment's noise comes after its gates and depends on their
            types and qubits alone.
        coupling: For any layout but the line. None leaves the qubits to the compiler.
        batches: Whether a job may hold many circuits.
        service: Where such jobs wait in a queue. Without one, `send` runs them.
        drifts: Whether it is hardware, on which a qubit's phase drifts while it waits.
        warnings: On what had to be assumed of the device.
    """

    name: str | None = None
    noisy = False
    cost = "applications"
    max_depth: int | None = None
    job_shots = 1_000_000
    twirls = 16
    twirl_shots = 1000
    twirls_given = False
    noise_follows_shape = False
    coupling: Coupling | None = None
    batches = False
    service: Service | None = None
    drifts = False
    warnings: tuple[str, ...] = ()

    def qubits(self, width: int) -> Sequence[cirq.Qid]:
        """The line of this length."""
        return cirq.GridQubit.rect(1, width)

    def place(self, program: Program) -> Sequence[cirq.Qid]:
        """The qubit of each wire."""
        return program.qubits or self.qubits(program.piece.width)

    def takes(self, op: cirq.Operation) -> bool:
        """Whether a gate of the user's can run as it is."""
        return True

    def dress(self, piece: Piece) -> Piece:
        """With the one-qubit gates that `native` leaves out of each CZ."""
        return piece

    def layers(self, program: Program) -> Sequence[Layer]:
        """As `Program.layers`, with one-qubit gates that suit `native`."""
        return program.layers(self.place(program), self.dress)

    def native(self, layer: Layer) -> Sequence[Layer]:
        """The moments that stand for one of the `layers`."""
        return [layer]

    def circuit(self, program: Program) -> cirq.Circuit:
        return to_circuit([part for layer in self.layers(program) for part in self.native(layer)])

    def job_circuit(self, program: Program) -> Any:
        """The circuit in the form in which it is sent."""
        return self.circuit(program)

    def columns(self, program: Program) -> Sequence[int] | None:
        """Where the measured bits stand in a result that holds all qubits; None if it does not."""
        return None

    def load(self, program: Program, shots: int) -> float:
        """The share of one of the `batches` that a circuit with these shots takes up."""
        return 1.0

    def send(self, circuits: Sequence[Any], shots: int, seed: int) -> Any:
        """Runs one of the `batches`, and returns a result for each circuit."""
        raise NotImplementedError

    def copies(self, program: Program) -> int:
        """The most twirled copies of this circuit in one call."""
        return self.twirls

    def check(self, test: Test, program: Program) -> None:
        """Refuses a circuit that does not fit."""

    def check_reach(self, problem: Problem, k: int) -> None:
        """Refuses a problem for which no circuit that reaches step k fits."""

    def place_by(self, errors: PlacementErrors | None) -> PlacementErrors | None:
        """Chooses qubits by these errors, or by today's. Returns them, if they may ever change."""
        return None

    def check_usable(self, program: Program) -> None:
        """Refuses a circuit on a qubit or a link that has gone down since it was placed."""

    def timing(self, problem: Problem, copies: int) -> Timing | None:
        """Where a circuit has up to so many twirled copies."""
        return None

    def cost_models(self, problem: Problem) -> tuple[CostModel, CostModel] | None:
        return None


def dress_cz(piece: Piece, before: np.ndarray, after: np.ndarray) -> Piece:
    """With two gates before each CZ and two after it, the first of each for the lower wire."""
    pairs = piece.pairs[~piece.kept]
    ends = (pairs > pairs[:, ::-1]).astype(int).ravel()
    return piece.dressed(before[ends], after[ends], ~piece.kept)
