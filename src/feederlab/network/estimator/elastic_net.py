"""The fit whose slopes an optimiser may rely on."""

from functools import cache

import numpy as np

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.network.estimator.admm import L1Path
from feederlab.network.estimator.features import pooled_features
from feederlab.network.estimator.fitting import fit
from feederlab.network.estimator.model import VoltageEstimator
from feederlab.network.estimator.regression import Regression
from feederlab.network.estimator.ridge import Ridge

_NOISE_EDGE = 3  # white noise has no singular value above 2.5 times its median one
_L1_STANDARD_ERRORS = (0.5, 1.0, 2.0)
_TOLERANCE = 1e-3


def fit_elastic_net(voltage_pu: Floats, power_kva: Complexes) -> VoltageEstimator:
    """Fit a voltage estimator whose slopes an optimiser may rely on.

    An L2 penalty draws the slopes towards ones that are pooled over loads and meters. Loads share the trunk, so where
    data cannot tell a load's slope, the other loads' is a far better guess than zero. An L1 penalty is then raised for
    as long as the error does not rise. Each meter phase has its own penalties, chosen by cross-validation on three
    contiguous blocks.

    Parameters
    ----------
    voltage_pu : ndarray, shape (steps, estimated)
        Each meter phase's voltage, in order of time. NaN, or 0.01 pu and less, is a missing reading.
    power_kva : complex ndarray, shape (steps, measured)
        Each meter phase's kW + j kvar. Consumption is positive. NaN is a missing reading, which `fill_gaps` replaces.

    Returns
    -------
    VoltageEstimator
        With a NaN intercept for a meter phase that has no usable voltage.

    References
    ----------
    Zou and Hastie, *Regularization and variable selection via the elastic net*, 2005, for the penalty.
    """
    return fit(voltage_pu, power_kva, pooled_features, _solve)


def _solve(regression: Regression, pools: Floats) -> Floats:
    ridge = Ridge(regression, pools)
    priors = _shared_weights(regression, ridge)
    penalties = ridge.best_penalties(regression, priors)
    dense = ridge.weights(regression, penalties, priors)
    weights = dense[-1].copy()
    for penalty in np.unique(penalties):
        rows = penalties == penalty
        weights[rows] = _thinned(regression, np.flatnonzero(rows), penalty, [w[rows] for w in dense])
    return weights


def _shared_weights(regression: Regression, ridge: Ridge) -> list[Floats]:
    """For each part, the weights of the patterns in which many meters move together.

    Meter noise averages out of such a pattern, so its slopes are far steadier than one meter's own.
    """
    centred = regression.targets - regression.targets.mean(axis=0)
    _, strengths, patterns = np.linalg.svd(centred, full_matrices=False)
    patterns = patterns[strengths > _NOISE_EDGE * np.median(strengths)]
    shared = Regression(regression.features, centred @ patterns.T, np.ones((len(centred), len(patterns)), np.bool_))
    return [patterns.T @ weights for weights in ridge.weights(shared, ridge.best_penalties(shared))]


def _thinned(regression: Regression, rows: Ints, l2: float, dense: list[Floats]) -> Floats:
    """The weights of rows that share an L2 penalty, with L1 raised until the cross-validated error would rise.

    The L2 term is centred so that, without L1, the `dense` weights of each part are the optimum.
    """

    @cache
    def path(index: int) -> L1Path:
        quadratic = regression.parts[index].gram + l2 * np.eye(len(regression.gram))
        return L1Path(quadratic, dense[index] @ quadratic, dense[index], np.sqrt(quadratic.diagonal()))

    errors = np.sum([fold.squared_errors(dense[index], rows) for index, fold in enumerate(regression.folds)], axis=0)
    standard_error = np.sqrt(errors) / len(regression.features)
    # A slope pays by its reading's spread, so that none is dropped merely because its load was small.
    variances = regression.gram.diagonal()
    l1 = np.outer(standard_error, np.sqrt(variances) * (1 + l2 / variances.mean()))
    multiples, rising = np.zeros(len(rows)), np.arange(len(rows))
    for multiple in _L1_STANDARD_ERRORS:
        if len(rising):
            sparse_errors = sum(
                fold.squared_errors(path(index).solve(rising, multiple * l1[rising], _TOLERANCE), rows[rising])
                for index, fold in enumerate(regression.folds)
            )
            rising = rising[sparse_errors <= errors[rising]]
            multiples[rising] = multiple
    weights = dense[-1].copy()
    if len(thinned := np.flatnonzero(multiples)):
        weights[thinned] = path(-1).solve(thinned, (multiples[:, None] * l1)[thinned], _TOLERANCE / 10)
    return weights
