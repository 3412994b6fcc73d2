import numpy as np
import pytest

from feederlab.network.estimator import fit_lasso


def test_it_recovers_a_sparse_linear_law_and_extrapolates_it():
    random = np.random.default_rng(1)
    per_kw = -1e-4 * np.tril(np.ones((6, 6)))
    per_kvar = -2e-4 * np.eye(6)
    load_kva = random.uniform(0, 50, (400, 6)) + 1j * random.uniform(0, 20, (400, 6))
    squared_pu = 1.04 + load_kva.real @ per_kw.T + load_kva.imag @ per_kvar.T
    estimator = fit_lasso(np.sqrt(squared_pu), load_kva)
    assert estimator.per_kw == pytest.approx(per_kw, abs=1e-7)
    assert estimator.per_kvar == pytest.approx(per_kvar, abs=1e-7)
    assert estimator.squared_pu(np.full((1, 6), 200 + 0j))[0, 5] == pytest.approx(1.04 - 6 * 0.02, abs=1e-4)


def test_readings_that_move_as_one_put_their_weight_on_real_power_and_dead_meters_get_none():
    kw = np.random.default_rng(2).uniform(10, 50, 200)
    load_kva = np.column_stack([kw, kw, 0 * kw]) * (1 + 0.5j)
    estimator = fit_lasso(np.sqrt(np.tile(1 - 6e-4 * kw, (3, 1)).T), load_kva)
    assert estimator.per_kw[0] == pytest.approx([-3e-4, -3e-4, 0], rel=0.01)
    assert not estimator.per_kvar.any()


def test_loads_that_never_change_give_the_mean_voltage():
    estimator = fit_lasso(np.full((24, 2), 0.98), np.full((24, 2), 5 + 1j))
    assert estimator.squared_pu(np.array([[100 + 0j, 0]]))[0] == pytest.approx([0.98**2] * 2)
