"""The published fit: the thesis's equation 2.8."""

import numpy as np

from feederlab.core.arrays import Complexes, Floats
from feederlab.network.estimator.admm import L1Path
from feederlab.network.estimator.features import published_features
from feederlab.network.estimator.fitting import fit
from feederlab.network.estimator.model import VoltageEstimator
from feederlab.network.estimator.regression import Regression

_RELATIVE_PENALTIES = np.geomspace(1, 1e-3, 7)  # the range of scikit-learn's LassoCV, which the thesis used
_RANKING_TOLERANCE, _FINAL_TOLERANCE = 3e-2, 2e-3


def fit_lasso(voltage_pu: Floats, power_kva: Complexes) -> VoltageEstimator:
    """Pure L1 on unscaled readings, with each row's penalty cross-validated.

    Both arrays have a row per step and a column per channel, and NaN for a missing reading.
    """
    return fit(voltage_pu, power_kva, published_features, _solve)


def _solve(regression: Regression, _pools: Floats) -> Floats:
    penalties = _RELATIVE_PENALTIES[:, None, None] * np.abs(regression.covariance).max(axis=1, keepdims=True)
    rows = np.arange(penalties.shape[1])
    errors = np.zeros(penalties.shape[:2])
    for fold in regression.folds:
        path = _path(fold.training)
        errors += [fold.squared_errors(path.solve(rows, penalty, _RANKING_TOLERANCE)) for penalty in penalties]
    return _path(regression).solve(rows, penalties[errors.argmin(axis=0), rows], _FINAL_TOLERANCE)


def _path(regression: Regression) -> L1Path:
    covariance = regression.covariance
    return L1Path(regression.gram, covariance, np.zeros_like(covariance), np.ones(covariance.shape[1]))
