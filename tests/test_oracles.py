import numpy as np

import sandwich_cirq as sw
from oracles import dense_series, dense_step, ising_series, product_ket


def test_free_fermions_agree_with_dense_matrices():
    J, h = np.linspace(0.6, 1.3, 5), np.linspace(0.7, 2, 6)
    dense = dense_series(dense_step(sw.models.ising(6, J, h), 0.1), product_ket("+" * 6), 60)
    np.testing.assert_allclose(ising_series(6, J, h, 0.1, 60), dense, atol=1e-10)
