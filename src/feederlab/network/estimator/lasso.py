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
    """Fit a voltage estimator as published: pure L1 on unscaled readings.

    For each meter phase::

        minimise  mean((voltage_pu ** 2 - intercept - readings @ slopes) ** 2) / 2 + penalty * sum(abs(slopes))

    Each has its own penalty, chosen by cross-validation on three contiguous blocks, among seven from the largest useful
    one down to a thousandth of it. Readings that move as one share their weight.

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
    Phanivong, *Bridging the Gap in Distributed Energy Resource Operations*, PhD thesis, UC Berkeley, 2023,
    equation 2.8.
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
