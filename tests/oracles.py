"""Right answers that owe nothing to the package: free fermions and dense matrices."""

import decimal
import functools
import itertools
from decimal import Decimal

import mpmath
import numpy as np
import scipy.linalg

import sandwich_cirq as sw

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
KETS = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "r": [1, 1j], "l": [1, -1j]}


def pauli_matrix(n, string):
    """The matrix of {site: letter}, site 0 the most significant bit."""
    return functools.reduce(np.kron, [PAULI[string.get(site, "I")] for site in range(n)])


def product_ket(letters):
    ket = functools.reduce(np.kron, [np.array(KETS[letter], complex) for letter in letters])
    return ket / np.linalg.norm(ket)


def dense_terms(hamiltonian):
    return [
        coefficient * pauli_matrix(hamiltonian.n, dict(zip(sites, letters, strict=True)))
        for coefficient, sites, letters in hamiltonian.terms
    ]


def dense_step(hamiltonian, dt, order=2):
    """The matrix of a product formula, from its definition."""
    if order == "exact":
        return scipy.linalg.expm(-1j * dt * sum(dense_terms(hamiltonian)))
    if order == 4:
        share = 1 / (4 - 4 ** (1 / 3))
        outer = np.linalg.matrix_power(dense_step(hamiltonian, share * dt), 2)
        return outer @ dense_step(hamiltonian, (1 - 4 * share) * dt) @ outer
    factors = [scipy.linalg.expm(-1j * dt / order * term) for term in dense_terms(hamiltonian)]
    if order == 2:
        factors += factors[::-1]
    return functools.reduce(np.matmul, factors[::-1])


def dense_series(unitary, ket, k):
    """z_0 … z_k."""
    kets = itertools.accumulate(range(k), lambda now, _: unitary @ now, initial=ket)
    return np.array([np.vdot(ket, now) for now in kets])


def ising_series(n, J, h, dt, k):
    """z_0 … z_k of the open Ising chain from |+…+>, second order, by free fermions.

    In the basis of X the state is z exp(Σ_{a<b} T_ab c†_a c†_b)|0>. A field rephases the rows and
    columns of T. A bond maps the amplitudes of the vacuum and of two fermions by
    cos t + i sin t ZZ, and those of four fermions that it needs follow from T by Wick's theorem.
    """
    J, h = np.broadcast_to(J, n - 1), np.broadcast_to(h, n)
    pairs = np.zeros((n, n), complex)
    half_field = np.outer(np.exp(-1j * h * dt), np.exp(-1j * h * dt))
    series = [1 + 0j]
    for _ in range(k):
        z = series[-1] * np.exp(1j * dt * h.sum())
        pairs *= half_field
        for a, b in itertools.pairwise(range(n)):
            stay, flip = np.cos(J[a] * dt), 1j * np.sin(J[a] * dt)
            both, left, right = pairs[a, b], pairs[a].copy(), pairs[b].copy()
            vacuum = stay + flip * both
            pairs += flip / vacuum * (np.outer(right, left) - np.outer(left, right))
            pairs[a], pairs[b] = stay * left + flip * right, stay * right + flip * left
            pairs[[a, b]] /= vacuum
            pairs[:, [a, b]] = -pairs[[a, b]].T
            pairs[a, a] = pairs[b, b] = 0
            pairs[a, b] = (stay * both + flip) / vacuum
            pairs[b, a] = -pairs[a, b]
            z *= vacuum
        pairs *= half_field
        series.append(z)
    return np.array(series)


def exact_ising_log(n, J, h, time):
    """ln <+…+|exp(−iHt)|+…+> of the open chain, with no product formula and its phase unwrapped.

    With Majorana operators, H = (i/4) γᵀKγ for a tridiagonal K, whose singular values are the
    energies of the fermions. ψ is their vacuum at J = 0, and the square of its amplitude is the
    determinant of the part of the propagator that takes annihilators to annihilators.
    """
    couplings, fields = np.broadcast_to(J, n - 1), np.broadcast_to(h, n)
    left, energies, right = np.linalg.svd(2 * (np.diag(fields) - np.diag(couplings, -1)))
    times = np.linspace(0, time, 12 + int(abs(time) * (np.sqrt(n) + n / 4 / max(1, fields.min()))))
    logs = []
    for t in times:
        cos, sin = np.cos(energies * t), np.sin(energies * t)
        even, odd = left * cos @ left.T + right.T * cos @ right, left * sin @ right
        sign, size = np.linalg.slogdet((even + 1j * (odd + odd.T)) / 2)
        logs.append((size, np.angle(sign * np.exp(-2j * fields.sum() * t))))
    sizes, angles = np.transpose(logs)
    return sizes[-1] / 2 + 1j * (np.unwrap(angles)[-1] / 2 + fields.sum() * time)


def phase_miss(phase, truth):
    """The signed angle from the complex `truth` to `phase`."""
    return np.angle(np.exp(1j * phase) / truth)


class OracleBackend:
    """A backend with only `run`, which draws from a known series and keeps its own accounts.

    `amplitudes` is z_0 … z_k, or for different steps a matrix whose entry [i, j] is the
    amplitude of the steps from i up to j.
    """

    def __init__(self, amplitudes, seed=0):
        self._z, self._rng = np.asarray(amplitudes), np.random.default_rng(seed)
        self.applications = self.shots = self.rounds = 0
        self.tests = set()

    def _span(self, i, j):
        return self._z[j - i] if self._z.ndim == 1 else self._z[i, j]

    def _probability(self, test):
        if isinstance(test, sw.HadamardTest):
            z = self._span(test.start, test.start + test.power)
            return (1 + (np.exp(1j * test.angle) * z).real) / 2
        # The state is a sum of ψ evolved from each cut, and R adds one more term to it.
        cuts = test.start + np.cumsum([0, *test.powers])
        weights = [1]
        for stop, angle in zip(cuts[1:], [*test.angles, 0], strict=True):
            overlap = np.dot(weights, self._span(cuts[: len(weights)], stop))
            weights.append((np.exp(2j * angle) - 1) * overlap)
        return abs(overlap) ** 2

    def run(self, problem, shots):
        self.rounds += 1
        self.tests |= set(shots)
        self.shots += sum(shots.values())
        counts = {}
        for test, count in shots.items():
            power = test.power if isinstance(test, sw.HadamardTest) else sum(test.powers)
            self.applications += count * power
            hits = self._rng.binomial(count, np.clip(self._probability(test), 0, 1))
            counts[test] = sw.Counts(shots=count, hits=int(hits))
        return counts


def ising_quench_logs(n, before, after, dt, powers, digits=80):
    """ln z_m of the open Ising chain at J = 1, from its ground state at the field `before`.

    The step is of second order, at the field `after`. Pair each Majorana operator with its mirror
    image: H is then Σ S_ab (2 d†_a d_b − δ_ab), where S is a chain with the hoppings h, J, h, …,
    whose last one goes from the last site to itself. So z_m is a determinant over the filled
    modes. It cancels down to its own size, and is taken with `digits` decimal digits.
    """
    with decimal.localcontext(prec=digits), mpmath.workdps(digits):
        hops = [Decimal(before if j % 2 == 0 else 1) for j in range(n)]
        matrix = np.diag(np.array(hops[:-1], float), -1)
        matrix[-1, -1] = hops[-1]
        levels = np.array([Decimal(x) for x in np.linalg.eigvalsh(matrix) if x < 0], object)
        for _ in range(5):  # Newton's method, on what the last row leaves over
            shift = Decimal(10) ** (-digits // 2)
            miss, beside = _chain_modes(hops, levels)[1], _chain_modes(hops, levels + shift)[1]
            levels = levels - miss * shift / (beside - miss)
        modes = _chain_modes(hops, levels)[0]
        modes /= np.sqrt((modes * modes).sum(axis=0))
        real, imag, logs = modes, 0 * modes, {}
        for m in range(max(powers) + 1):
            if m in powers:
                phase = m * dt * (after if n % 2 else 1)
                logs[m] = _log_determinant(modes.T @ real, modes.T @ imag) + 1j * phase
            for first, rate in (0, after), (1, 2), (0, after):
                partners = np.clip(((np.arange(n) + first) ^ 1) - first, 0, n - 1)
                angle = mpmath.mpf(rate) * dt
                cos, sin = (
                    np.full((n, 1), Decimal(str(f(angle)))) for f in (mpmath.cos, mpmath.sin)
                )
                cos[:first], sin[:first] = 1, 0  # no bond reaches the first site
                real, imag = cos * real + sin * imag[partners], cos * imag - sin * real[partners]
    return np.array([logs[m] for m in powers])


def _chain_modes(hops, levels):
    """The columns v with (S − level) v = 0 in all rows but the last, and what that one gives."""
    rows = [0 * levels, 0 * levels + 1]
    for j, hop in enumerate(hops):
        rows.append((levels * rows[-1] - hops[j - 1] * rows[-2]) / hop)
    return np.array(rows[1:-1]), rows[-1] - rows[-2]


def _log_determinant(real, imag):
    """By elimination with pivoting, in the precision of the entries."""
    log = 0j
    while len(real):
        best = np.argmax(abs(real[:, 0]) + abs(imag[:, 0]))
        x, y, u, v = real[best, 0], imag[best, 0], real[best, 1:], imag[best, 1:]
        log += np.log((-1) ** best * complex(x, y))
        u, v = (u * x + v * y) / (x * x + y * y), (v * x - u * y) / (x * x + y * y)
        real, imag = np.delete(real, best, 0), np.delete(imag, best, 0)
        a, b = real[:, :1], imag[:, :1]
        real, imag = real[:, 1:] - a * u + b * v, imag[:, 1:] - a * v - b * u
    return log


def _eigenbasis(hamiltonian):
    """Block by block, which is far quicker where H conserves a number."""
    import scipy.sparse as sparse

    matrix = sum(
        x * _sparse_string(hamiltonian.n, dict(zip(s, t, strict=True)))
        for x, s, t in hamiltonian.terms
    )
    matrix = (matrix if abs(matrix.imag).max() else matrix.real).tocsr()
    matrix.eliminate_zeros()
    _, labels = sparse.csgraph.connected_components(abs(matrix))
    levels, vectors = np.zeros(len(labels)), np.zeros(matrix.shape, matrix.dtype)
    for label in np.unique(labels):
        block = np.ix_(*[np.flatnonzero(labels == label)] * 2)
        levels[block[1][0]], vectors[block] = np.linalg.eigh(matrix[block].toarray())
    return levels, vectors


def _sparse_string(n, string):
    import scipy.sparse as sparse

    factors = (sparse.csr_array(pauli_matrix(1, {0: string.get(site, "I")})) for site in range(n))
    return functools.reduce(lambda a, b: sparse.kron(a, b, "csr"), factors)


def thermal_mean(hamiltonian, beta, string=None):
    """Of a Pauli string, or of H."""
    levels, vectors = _eigenbasis(hamiltonian)
    means = levels
    if string:
        means = (vectors.conj() * (_sparse_string(hamiltonian.n, string) @ vectors)).sum(0).real
    return np.average(means, weights=np.exp(-beta * (levels - levels.min())))


def filtered_mean(hamiltonian, letters, string, energies, width):
    """Re <ψ|A g(H − E)|ψ> / <ψ|g(H − E)|ψ> at each energy."""
    levels, vectors = _eigenbasis(hamiltonian)
    ket = product_ket(letters)
    own, image = (
        ket.conj() @ vectors,
        (_sparse_string(hamiltonian.n, string) @ ket).conj() @ vectors,
    )
    gaussians = np.exp(-(np.subtract.outer(energies, levels) ** 2) / (2 * width**2))
    return gaussians @ (image * own.conj()).real / (gaussians @ abs(own) ** 2)
