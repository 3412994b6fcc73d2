import numpy as np
import pytest
from sklearn.linear_model import ElasticNet, LassoCV, Ridge

from feederlab.network.estimator import fill_gaps, fit_elastic_net, fit_lasso, ridge
from feederlab.network.estimator.admm import L1Path
from feederlab.network.estimator.regression import Regression

both_fits = pytest.mark.parametrize("fit", [fit_lasso, fit_elastic_net])
KVAR_PER_KW = 0.4843


def chain(random, steps=480, meters=40):
    """Loads along one line that mostly move together, and the line's slopes of squared voltage."""
    day = 1 + 0.4 * np.sin(2 * np.pi * np.arange(steps) / 24)
    kw = day[:, None] * random.uniform(5, 40, meters) * random.normal(1, 0.08, (steps, meters))
    place = np.arange(1, meters + 1)
    return kw, -1e-4 * (1 + np.minimum.outer(place, place) / meters) / 2


@both_fits
def test_it_recovers_a_sparse_linear_law_and_extrapolates_it(fit):
    random = np.random.default_rng(1)
    per_kw, per_kvar = -1e-4 * np.tril(np.ones((6, 6))), -2e-4 * np.eye(6)
    load_kva = random.uniform(0, 50, (400, 6)) + 1j * random.uniform(0, 20, (400, 6))
    estimator = fit(np.sqrt(1.04 + load_kva.real @ per_kw.T + load_kva.imag @ per_kvar.T), load_kva)
    # The LASSO's smallest penalty shrinks a kW slope by a thousandth, and a kvar slope by (50 / 20)^2 times that.
    assert estimator.per_kw == pytest.approx(per_kw, abs=2e-7)
    assert estimator.per_kvar == pytest.approx(per_kvar, abs=1.3e-6)
    assert estimator.squared_pu(np.full((1, 6), 200 + 0j))[0, 5] == pytest.approx(1.04 - 6 * 0.02, abs=3e-4)


@both_fits
def test_readings_that_move_as_one_put_their_weight_on_real_power_and_dead_meters_get_none(fit):
    kw = np.random.default_rng(2).uniform(10, 50, 200)
    load_kva = np.column_stack([kw, kw, 0 * kw]) * (1 + 0.5j)
    estimator = fit(np.sqrt(np.tile(1 - 6e-4 * kw, (3, 1)).T), load_kva)
    assert estimator.per_kw[0] == pytest.approx([-3e-4, -3e-4, 0], rel=0.01, abs=0)
    assert not estimator.per_kvar.any()


@both_fits
def test_loads_that_never_change_give_the_mean_voltage(fit):
    estimator = fit(np.full((24, 2), 0.98), np.full((24, 2), 5 + 1j))
    assert estimator.squared_pu(np.array([[100 + 0j, 0]]))[0] == pytest.approx([0.98**2] * 2)


@both_fits
def test_a_row_without_usable_voltage_has_no_intercept_and_no_slopes(fit):
    kw = np.random.default_rng(3).uniform(10, 50, (60, 3))
    voltage_pu = np.column_stack([np.sqrt(1 - 1e-3 * kw[:, 1]), np.zeros(60), np.full(60, np.nan)])
    estimator = fit(voltage_pu, kw + 0j)
    assert np.isnan(estimator.intercept).tolist() == [False, True, True]
    assert not estimator.per_kw[1:].any()
    assert estimator.per_kw[0, 1] == pytest.approx(-1e-3, rel=0.01)


@both_fits
@pytest.mark.parametrize("seed", range(25))
def test_any_small_table_gives_finite_slopes_and_the_same_ones_twice(fit, seed):
    random = np.random.default_rng(seed)
    shape = (random.choice([1, 2, 3, 4, 9, 24]), random.integers(1, 5))
    kw = random.uniform(-5, 20, shape) * (random.random(shape) < random.choice([0.1, 1]))
    voltage_pu = 1 - random.choice([0, 1e-3]) * kw + random.choice([0, 1e-3]) * random.normal(size=shape)
    power_kva = kw + 1j * random.choice([0, 1]) * random.uniform(0, 5, shape)
    for readings in (voltage_pu, power_kva):
        readings[random.random(shape) < random.choice([0, 0.2, 0.9])] = np.nan
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        first, second = fit(voltage_pu, power_kva), fit(voltage_pu, power_kva)
    assert np.isfinite([first.per_kw, first.per_kvar]).all()
    is_seen = ~np.isnan(voltage_pu) & ~np.isnan(power_kva).all(axis=1, keepdims=True)
    assert np.array_equal(np.isfinite(first.intercept), is_seen.any(axis=0))
    assert np.array_equal(first.per_kw, second.per_kw)


@pytest.mark.parametrize("seed", range(3))
def test_the_lasso_agrees_with_scikit_learn_on_the_same_grid(seed):
    random = np.random.default_rng(seed)
    kw, per_kw = chain(random, 150, 12)
    squared_pu = 1.05 + kw @ per_kw.T + random.normal(0, 2e-3, kw.shape)
    estimator = fit_lasso(np.sqrt(squared_pu), kw + 0j)
    for row in (0, 5, 11):
        largest = np.abs((kw - kw.mean(axis=0)).T @ squared_pu[:, row]).max() / len(kw)
        reference = LassoCV(alphas=largest * np.geomspace(1, 1e-3, 7), cv=3, tol=1e-9, max_iter=10**5)
        reference.fit(kw, squared_pu[:, row])
        assert estimator.per_kw[row] == pytest.approx(reference.coef_, abs=0.03 * np.abs(reference.coef_).max())


@pytest.mark.parametrize("seed", range(5))
def test_the_solver_agrees_with_scikit_learns_elastic_net(seed):
    random = np.random.default_rng(seed)
    features = random.normal(size=(30, 8 + 8 * seed)) + random.normal(size=(30, 1))
    targets = features[:, :3] + random.normal(size=(30, 3))
    regression, l1, l2 = Regression(features, targets, np.ones((30, 3), bool)), np.array([0.02, 0.2, 9]), 0.1
    size = features.shape[1]
    path = L1Path(regression.gram + l2 * np.eye(size), regression.covariance, np.zeros((3, size)), np.ones(size))
    for row, weights in enumerate(path.solve(np.arange(3), l1[:, None], 1e-9)):
        reference = ElasticNet(l1[row] + l2, l1_ratio=l1[row] / (l1[row] + l2), tol=1e-12, max_iter=10**5)
        assert weights == pytest.approx(reference.fit(features, targets[:, row]).coef_, abs=1e-5)
        assert np.array_equal(weights == 0, reference.coef_ == 0)


def test_filled_targets_give_the_ridge_fit_of_the_measured_steps_alone():
    random = np.random.default_rng(4)
    features, is_measured = random.normal(size=(60, 5)), random.random((60, 2)) < 0.6
    targets = (features[:, :2] + random.normal(size=(60, 2))) * is_measured
    regression, penalties = Regression(features, targets, is_measured), np.array([0.01, 0.5])
    solver = ridge.Ridge(regression, np.zeros((0, 5)))
    weights = solver.weights(Regression(features, solver.fill(regression, penalties), is_measured), penalties)[-1]
    for row, steps in enumerate(is_measured.T):
        reference = Ridge(60 * penalties[row]).fit(features[steps], targets[steps, row])
        assert weights[row] == pytest.approx(reference.coef_, abs=3e-3)


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_gaps_leave_every_load_a_slope_on_real_power_where_the_lasso_drops_some(seed):
    random = np.random.default_rng(seed)
    kw, per_kw = chain(random)
    voltage_pu = np.sqrt(1.05 + kw @ per_kw.T) + random.normal(0, 1e-3, kw.shape)
    power_kva = kw * (random.normal(1, 0.005, kw.shape) + 1j * KVAR_PER_KW * random.normal(1, 0.005, kw.shape))
    is_dropped = random.random(kw.shape) < 0.02
    voltage_pu[is_dropped] = power_kva[is_dropped] = np.nan
    estimator = fit_elastic_net(voltage_pu, power_kva)
    assert not estimator.per_kvar.any()
    ratios = estimator.per_kw[-1] / per_kw[-1]
    assert ratios.min() > 0.5
    assert ratios.max() < 2  # the true slopes differ by this much, and a pooled one lies between them
    assert not fit_lasso(voltage_pu, power_kva).per_kw[-1].all()


def test_a_load_too_small_to_tell_gets_the_slope_of_the_others():
    random = np.random.default_rng(5)
    kw = random.uniform(0, 50, (500, 10)) * [1e-3, *[1] * 9]
    voltage_pu = np.sqrt(1.05 - 1e-4 * kw.sum(axis=1, keepdims=True)) + random.normal(0, 1e-3, kw.shape)
    assert fit_elastic_net(voltage_pu, kw + 0j).per_kw[:, 0] == pytest.approx([-1e-4] * 10, rel=0.1)


def test_most_loads_on_other_feeders_get_a_slope_of_exactly_zero():
    random = np.random.default_rng(6)
    kw, per_kw = random.uniform(0, 50, (500, 30)), -2e-4 * np.kron(np.eye(10), np.ones((3, 3)))
    estimator = fit_elastic_net(np.sqrt(1.05 + kw @ per_kw.T) + random.normal(0, 1e-3, kw.shape), kw + 0j)
    assert estimator.per_kw == pytest.approx(per_kw, abs=4e-5)
    assert (estimator.per_kw[per_kw == 0] == 0).mean() > 0.5


def test_a_gap_at_a_jump_follows_a_meter_that_saw_the_jump():
    is_charging = (np.arange(24) >= 9) & (np.arange(24) < 13) | (np.arange(24) == 18)
    true_kva = np.column_stack([20 + 70 * is_charging + 9j, 100 + 1800 * is_charging + 40j, np.arange(24) * (1 + 0.5j)])
    power_kva = true_kva.copy()
    power_kva[9, 1] = power_kva[13, 0] = power_kva[5:8, 2] = np.nan
    assert fill_gaps(power_kva) == pytest.approx(true_kva)
    assert np.isnan(power_kva).sum() == 5


def test_a_lone_channel_is_interpolated_and_a_silent_one_is_zero():
    power_kva = np.array([[np.nan, 2, np.nan, 6, np.nan], [np.nan] * 5], dtype=complex).T
    assert fill_gaps(power_kva).T.tolist() == [[2, 2, 4, 6, 6], [0] * 5]
