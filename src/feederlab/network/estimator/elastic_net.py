"""The fit whose slopes an optimiser may rely on."""

from functools import cache

import numpy as np

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.network.estimator.admm import L1Path
from feederlab.network.estimator.features import pooled_features
from feederlab.network.estimator.fitting import fit
from feederlab.network.estimator.model import VoltageEstimator
from feederlab.network.estimator.regression import Regression
from feederlab.network.estimator.ridge import Ridge

_NOISE_EDGE = 3  # white noise has no singular value above 2.5 times its median one
_L1_STANDARD_ERRORS = (2.0, 0.5)
_TOLERANCE = 1e-3


def fit_elastic_net(voltage_pu: Floats, power_kva: Complexes) -> VoltageEstimator:
    """L2 towards slopes that are pooled over loads and meters, and L1 where it costs nothing, cross-validated by row.

    Both arrays have a row per step and a column per channel, and NaN for a missing reading. Loads share the trunk,
    so where data cannot tell a load's slope, the other loads' is a far better guess than zero.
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
        weights[rows] = _thinned(regression, np.flatnonzero(rows), penalty * ridge.matrix, [w[rows] for w in dense])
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


def _thinned(regression: Regression, rows: Ints, l2: Floats, dense: list[Floats]) -> Floats:
    """The weights of rows that share an L2 penalty, under the largest L1 penalty that worsens no fold."""

    @cache
    def path(index: int) -> L1Path:
        quadratic = regression.parts[index].gram + l2
        return L1Path(quadratic, dense[index] @ quadratic, dense[index], np.sqrt(quadratic.diagonal()))

    errors = [fold.squared_errors(dense[index], rows) for index, fold in enumerate(regression.folds)]
    standard_error = np.sqrt(np.sum(errors, axis=0)) / len(regression.features)
    # A slope pays by its reading's spread, so that none is dropped merely because its load was small.
    variances = regression.gram.diagonal()
    l1 = np.outer(standard_error, np.sqrt(variances) * (1 + l2.diagonal().max() / variances.mean()))
    weights, undecided = dense[-1].copy(), np.arange(len(rows))
    for multiple in _L1_STANDARD_ERRORS:
        kept = undecided
        for index, fold in enumerate(regression.folds):
            if len(kept):
                sparse = path(index).solve(kept, multiple * l1[kept], _TOLERANCE)
                kept = kept[fold.squared_errors(sparse, rows[kept]) <= errors[index][kept]]
        if len(kept):
            weights[kept] = path(-1).solve(kept, multiple * l1[kept], _TOLERANCE / 10)
        undecided = np.setdiff1d(undecided, kept)
    return weights
