"""What a method is asked, and what it may know. It never sees the problem, or a budget."""

import abc
import enum
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from sandwich_cirq.experiments import CostModels, Counts, Test
from sandwich_cirq.experiments.assignment import EXAMPLES
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.inference.noise.extrapolation import Shift
from sandwich_cirq.inference.noise.readout import Readout, calibration_tests, with_readout
from sandwich_cirq.results.diagnostics import Diagnostic
from sandwich_cirq.results.tree_plan import TreePlan

Shots = dict[Test, float]


@dataclass(frozen=True, kw_only=True)
class Locality:
    """Where a step's gates act in the frame of W.

    Attributes:
        order: Of the sites, so that those of one gate stand close together.
        bandwidth: The most places in that order between two sites of one gate.
        speed: By how many bandwidths a step may part two excitations.
        period: 2 where excitations come in pairs, and otherwise 1.
        links: On a lattice, the pairs of sites that gates join, each with the sum of their angles.
            Empty for a chain.
    """

    order: tuple[int, ...]
    bandwidth: int
    speed: float
    period: int
    links: tuple[tuple[int, int, float], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Setting:
    """All that a method knows before the first shot.

    Attributes:
        n: The number of sites.
        repeated: Whether one step repeats, so that a span is known by its length.
        classical_leaf: For leaf="classical", the amplitude of a span (i, j) of at most
            `max_leaf` steps, from a simulator.
        classical_phase: The same span's phase, continuous in time where there is a Hamiltonian.
        check_leaf: The same as `classical_leaf`, where leaves are measured under noise and are
            cheap to simulate. It may only state a bias: neither shots nor answer rest on it.
        folds: Whether the backend takes folded tests, and an `AssignmentTest`.
        by_hand: Whether circuits are exported, for the user to run.
        locality: Worked out from the gates when it is asked for.
        reference: The letters of the reference state, if the user has named one.
        tree: The user's own sum tree, as the text of `given_tree`.
        x_min: The least share of a node that its smaller part has, in the paper's random tree;
            see its Eqs. (15) to (17).
        q: In the paper's procedure, a node's shots fall with this power of its value.
    """

    n: int = 1
    repeated: bool = True
    seed: int = 0
    max_leaf: int = 1
    max_layers: int = 12
    mitigate: bool = False
    cost_models: CostModels = CostModels()
    classical_leaf: Callable[[int, int], complex] | None = None
    classical_phase: Callable[[int, int], float] | None = None
    check_leaf: Callable[[int, int], complex] | None = None
    folds: bool = False
    by_hand: bool = False
    locality: Callable[[], Locality] | None = None
    reference: str = ""
    tree: str | None = None
    x_min: float = 0.25
    q: float = 1.0


@dataclass(frozen=True)
class Wanted:
    """The values z_0, z_s, z_2s, … that a question needs. One amplitude z_k has the stride k.

    Attributes:
        count: Of the values after z_0. None where the series grows as the question sees fit; a
            method may then shorten the stride.
        error: About the error that will be asked of a value, by which a method sizes its pilot.
        relative: Whether that is an error of ln z, and not of z.
    """

    stride: int
    count: int | None = None
    error: float = math.inf
    relative: bool = False

    @property
    def k(self) -> int:
        """The last step, if the count is known."""
        return self.stride * (self.count or 0)


@dataclass(frozen=True, kw_only=True)
class Allowance:
    """How the driver wants the next shots planned.

    Attributes:
        rounds: Within how many the goal should be reached, the next one included.
        circuits: How many new circuits there may be in all of those.
        aim: The error to design for, as a share of the target's.
        by_shots: Whether to minimise the number of shots, whatever each costs.
    """

    rounds: float = math.inf
    circuits: float = math.inf
    aim: float = 1.0
    by_shots: bool = False


class Certainty(enum.Enum):
    """How well the counts behind a design are known."""

    VAGUE = "what seems a signal may be shot noise, so the goal may take far more shots"
    ROUGH = "more counts would give a cheaper design"
    FIRM = "more counts would hardly change the design"


@dataclass(frozen=True)
class Design:
    """Further shots. It is false if there are none.

    Attributes:
        purpose: A few words for the progress bar.
        needed: The further shots that the goal takes in all, if those are known to be more.
        thinned: Gives a share of the design, where fewer circuits serve for fewer shots.
    """

    shots: Shots = field(default_factory=dict)
    certainty: Certainty = Certainty.FIRM
    purpose: str = "measuring"
    needed: float = 0.0
    thinned: Callable[[float], Shots] | None = None

    def __bool__(self) -> bool:
        return bool(self.shots)

    @property
    def total(self) -> float:
        """The further shots that the goal takes."""
        return max(self.needed, sum(self.shots.values()))

    def part(self, share: float) -> Shots:
        return self.thinned(share) if self.thinned else scaled(self.shots, share)


class Estimator(abc.ABC):
    """A method at work on one series: from counts to values, and to the shots that improve them.

    Only `absorb` changes anything, and it accepts rounds that this estimator did not propose. So a
    run resumes by absorbing its stored rounds, also with another ε or in a later release.

    Attributes:
        stride: That which was asked for, or a little less.
        sent: The shots of each test so far.
        readout: Its calibration, by which counts are corrected before the method sees them.
        placements: Of the tests whose false hits matter; see `experiments.assignment.placement`.
    """

    placements: tuple[str, ...] = ()

    def __init__(self, setting: Setting, wanted: Wanted) -> None:
        self.setting, self.wanted, self.stride = setting, wanted, wanted.stride
        self.sent: Counter[Test] = Counter()
        self.rounds, self.readout = 0, Readout(setting.n)
        self._estimate: Estimate | None = None

    def absorb(
        self, counts: Mapping[Test, Counts], role: str | None = None, *, last: bool = False
    ) -> None:
        """Takes in one round. `last` says that no later counts can show a mistake in the fit."""
        self.sent.update({test: count.shots for test, count in counts.items()})
        self.rounds, self._estimate = self.rounds + 1, None
        self.readout = self.readout.after(counts)
        self._absorb(self.readout.corrected(counts), role, last)

    def with_readout(self, shots: Mapping[Test, float]) -> Shots:
        """Under mitigation, with a calibration of the qubits that the method reads.

        A run by hand may be told mere numbers of hits, except where its tests need bitstrings.
        """
        setting = self.setting
        if not setting.mitigate:
            return dict(shots)
        needs_bitstrings = any(EXAMPLES[like].needs_bitstrings for like in self.placements)
        assigns = setting.folds or (setting.by_hand and needs_bitstrings)
        tests = calibration_tests(self.placements, setting.n, assigns=assigns)
        return with_readout(shots, tests, is_first=not self.readout.tallies)

    @property
    def estimate(self) -> Estimate:
        """The values up to `reach`; or, where their count is fixed, all of them."""
        if self._estimate is None:
            self._estimate = self._read().padded((self.wanted.count or 0) + 1)
        return self._estimate

    @property
    def reach(self) -> int:
        """How many values after z_0 are known without a gap."""
        return int(np.append(self.estimate.known, False).argmin()) - 1

    @property
    def spent(self) -> float:
        """The cost so far."""
        return self.setting.cost_models.of_shots(self.sent)

    @abc.abstractmethod
    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        """The method's own part of `absorb`."""

    @abc.abstractmethod
    def _read(self) -> Estimate:
        """From the counts so far, however few."""

    @abc.abstractmethod
    def pilot(self, reach: int, allowance: Allowance) -> Design:
        """The next shots towards a first reading of so many values. Every circuit is needed."""

    @abc.abstractmethod
    def design(self, targets: Functionals, allowance: Allowance) -> Design:
        """The cheapest further shots for the targets, with any that the method's guards need.

        It is empty once every variance is at most 1, or more shots would not lower it.
        """

    def survey(self, growth: float, allowance: Allowance) -> Shots:
        """Shots that trust no estimate, at `growth` times the cost so far."""
        return scaled(self.sent, growth)

    def farthest(self, reach: int) -> int:
        """The longest reach, up to `reach`, that the method, `max_depth` and noise allow."""
        return reach

    def role_of(self, shots: Mapping[Test, int]) -> str | None:
        """What a refit must know of a round with these shots. It comes back in `absorb`."""
        return None

    def diagnostics(self) -> list[Diagnostic]:
        """What the method's guards have found."""
        return []

    def tree_plan(self) -> TreePlan | None:
        """The sum tree that it reads, if there is one, with the measured moduli."""
        return None

    def obstacle(self) -> str:
        """A sentence on what in the values makes them costly, and the way out; or none."""
        return ""

    @property
    def is_lost(self) -> bool:
        """Whether a guard has failed that no further shots can satisfy."""
        return False

    @property
    def lacks_phase_reference(self) -> bool:
        """Whether the leaves are too near 0 to fix the phase that all values share."""
        return False

    def noise_bias(self, functionals: Functionals) -> NoiseBias:
        """How far a device's noise may still shift each row, under mitigation."""
        return NoiseBias(np.zeros(len(functionals.groups)))

    def without_folding(self) -> list[Diagnostic]:
        """What to say under mitigation, where folded circuits have measured no bias."""
        return []

    def shots_to_fold(self, answers: Functionals, scale: float, error: float) -> Shots:
        """Plain tests which, folded `scale` times, show the shift of the answers to `error`."""
        return {}

    def folded_shift(
        self, answers: Functionals, counts: Mapping[Test, Counts], scale: float
    ) -> Shift | None:
        """From the counts of those tests; None if they cannot be read."""
        return None


def scaled(shots: Mapping[Test, float], factor: float) -> Shots:
    return {test: factor * count for test, count in shots.items()}


def added(*plans: Mapping[Test, float]) -> Shots:
    """The shots of all the plans."""
    total: Shots = {}
    for plan in plans:
        for test, count in plan.items():
            total[test] = total.get(test, 0.0) + count
    return total
