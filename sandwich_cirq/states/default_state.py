"""A product state for a Hamiltonian that comes without one, and a bound on its ground energy.

Of the Z, X and Y bases, the one with the state of lowest mean energy is taken; for a molecule, the
determinants with its electrons. The lowest state can lie in another symmetry sector than the ground
state, and then has no weight on it. So each of the lowest few is mixed with the few to which H
couples it most, and the lowest mixture decides.
"""

from sandwich_cirq.hamiltonians.basis import LETTERS, MIXED_SITES, Basis, Mixer, Mixture
from sandwich_cirq.hamiltonians.determinants import low_determinants
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.mean_field import mean_field_energy

# Limits on classical time, in the search for a state in the ground state's sector: the basis states
# that a mixture keeps.
_FEW_STATES = (4, 12, 32)  # after each round of growth
_MANY_STATES = (*_FEW_STATES, 64, 128, 192, 256)
_FINALISTS = 4  # mixtures that are grown to many states
_MIXING_WORK = 10**7  # terms times states

# Hartree–Fock stays the default state while it has this share of the best determinant's weight.
# Shots go as the inverse square of the weight, so it costs four times as many at most.
_LEAST_REFERENCE_SHARE = 0.5

_CAVEAT = "It can miss the ground state; give a state to be sure of what is measured."


def choose_state(hamiltonian: Hamiltonian) -> tuple[str, str]:
    """The letters of the state, and the note that names it."""
    if (reference := hamiltonian.reference) is not None:
        letters = ground_bound(hamiltonian)[1]
        if hamiltonian.fermion_sites:
            return letters, (
                f"No state was given, so the determinant {letters} (qubit 0 first), with "
                f"{fermions_text(letters)}, was chosen for its low energy. {_CAVEAT}"
            )
        if letters == reference:
            return letters, f"The state is the Hartree–Fock determinant {letters}, qubit 0 first."
        return letters, (
            f"No state was given, so the determinant {letters} (qubit 0 first) was chosen: "
            f"{reference}, which fills the lowest orbitals, has less weight on the lowest state "
            f"that a classical search found. {_CAVEAT}"
        )
    basis = _lowest_basis(hamiltonian)
    starts = [state for _, state in basis.candidates[: _affordable(basis, _FEW_STATES)]]
    state = basis.candidates[0][1]
    if len(starts) > 1:
        state = _mixtures(Mixer(basis), starts, _FEW_STATES)[0].weightiest
    letters = basis.letters(state)
    name = letters if len(set(letters)) > 1 or len(letters) < 20 else f"{letters[0]} on every site"
    note = f"No state was given, so {name} (qubit 0 first) was chosen for its low energy. {_CAVEAT}"
    if hamiltonian.fermion_sites and not letters.strip("01"):
        note += f" It has {fermions_text(letters)}; electrons= sets another filling."
    return letters, note


def fermions_text(letters: str) -> str:
    """The sector of a determinant whose spins are interleaved."""
    return f"{letters[::2].count('1')} + {letters[1::2].count('1')} electrons"


def ground_bound(hamiltonian: Hamiltonian) -> tuple[float, str]:
    """An energy that the ground state does not exceed, and a product state with weight down there.

    Where H has a reference determinant, it is the ground state with those electrons of each spin.
    """
    reference = None
    if hamiltonian.reference is None or hamiltonian.reference.strip("01"):
        basis = _lowest_basis(hamiltonian)
        starts = [state for _, state in basis.candidates]
    else:
        basis = Basis(hamiltonian, "Z")
        starts = [reference := int(hamiltonian.reference[::-1], 2)]
    energy, state = basis.energy(starts[0]), starts[0]
    if affordable := _affordable(basis, _FEW_STATES):
        mixer = Mixer(basis)
        if reference is not None:
            starts = low_determinants(basis, mixer, reference)
        mixtures = _mixtures(mixer, starts[: max(2, affordable)], _FEW_STATES)
        distinct = {round(x.energy, 9): x.weightiest for x in reversed(mixtures)}
        finalists = [distinct[key] for key in sorted(distinct)[:_FINALISTS]]
        finalists = list(dict.fromkeys([starts[0], *finalists]))[: _affordable(basis, _MANY_STATES)]
        grown = _mixtures(mixer, finalists, _MANY_STATES)
        best = min([*grown, mixtures[0]], key=lambda x: round(x.energy, 9))
        energy, state = best.energy, best.weightiest
        least = _LEAST_REFERENCE_SHARE * best.weight(state)
        if reference is not None and best.weight(reference) >= least:
            state = reference
    if reference is None:
        energy = min(energy, mean_field_energy(basis, starts[0]))
    return hamiltonian.constant + basis.size * energy, basis.letters(state)


def _lowest_basis(hamiltonian: Hamiltonian) -> Basis:
    bases = (Basis(hamiltonian, axis) for axis in LETTERS)
    return min(bases, key=lambda basis: round(basis.candidates[0][0], 9))


def _affordable(basis: Basis, sizes: tuple[int, ...]) -> int:
    """How many mixtures of these sizes may be grown."""
    return 0 if basis.n > MIXED_SITES else _MIXING_WORK // (sizes[-1] * max(1, len(basis.terms)))


def _mixtures(mixer: Mixer, starts: list[int], sizes: tuple[int, ...]) -> list[Mixture]:
    """The lowest first; of equal ones, that of the earlier start."""
    mixtures = [mixer.lowest(start, sizes) for start in starts]
    return sorted(mixtures, key=lambda mixture: round(mixture.energy, 9))
