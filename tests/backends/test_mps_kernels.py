import hypothesis
import hypothesis.strategies as st
import numpy as np
import scipy.linalg

from sandwich_backends.mps.kernels import apply_gate, block_product, split

SHAPES = st.lists(st.tuples(st.integers(1, 19), st.integers(1, 19)), min_size=1, max_size=4)


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def shuffled_blocks(rng, shapes, filling):
    """Blocks in shuffled rows and columns. Sparse ones hold together only through later rows."""
    blocks = [noise(rng, *shape) * (rng.random(shape) < filling) for shape in shapes]
    matrix = scipy.linalg.block_diag(*blocks, [[1]])
    return np.ascontiguousarray(rng.permutation(rng.permutation(matrix), axis=1))


@hypothesis.given(SHAPES, st.sampled_from([0.1, 1.0]), st.booleans(), st.integers(1, 20))
def test_block_product_is_the_matrix_product(shapes, filling, transposed, width):
    rng = np.random.default_rng(width)
    left = shuffled_blocks(rng, shapes, filling)
    factor = left.T if transposed else left
    right = noise(rng, factor.shape[1], width) * (rng.random((factor.shape[1], width)) < filling)
    np.testing.assert_allclose(block_product(left, right, transposed), factor @ right, atol=1e-12)


@hypothesis.given(SHAPES, st.sampled_from([0.1, 1.0]), st.booleans(), st.integers(1, 60))
def test_split_projects_and_reports_the_weight_that_it_drops(shapes, filling, transposed, rank):
    matrix = shuffled_blocks(np.random.default_rng(rank), shapes, filling)
    left, right, whole, dropped = split(matrix, transposed, 0.0, 0, rank)
    isometry = right.T if transposed else left
    assert len(right) == min(rank, np.linalg.matrix_rank(matrix))
    np.testing.assert_allclose(isometry.conj().T @ isometry, np.eye(len(right)), atol=1e-10)
    weights = np.linalg.norm(matrix) ** 2, np.linalg.norm(matrix - left @ right) ** 2
    np.testing.assert_allclose((whole, dropped), weights, atol=1e-10)


def test_split_resolves_weights_that_eigh_cannot():
    rng = np.random.default_rng(0)
    u, v = (np.linalg.qr(noise(rng, 30, 30))[0] for _ in range(2))
    left, right, *_ = split(u * 0.1 ** np.arange(30) @ v, False, 1e-23, 0, 30)
    assert len(right) in (12, 13)
    assert np.linalg.norm(u * 0.1 ** np.arange(30) @ v - left @ right) < 4e-12


@hypothesis.given(st.integers(1, 5), st.integers(4, 13))
def test_apply_gate_acts_on_the_two_sites(left, right):
    rng = np.random.default_rng(0)
    gate, pair = noise(rng, 4, 4), noise(rng, left, 4, right)
    result = apply_gate(gate, pair.reshape(2 * left, -1))
    np.testing.assert_allclose(result.reshape(pair.shape), gate @ pair)
