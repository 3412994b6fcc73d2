"""What every fit does around its solver: from readings with gaps to a regression, and back to an estimator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feederlab.core.arrays import Complexes, Floats
from feederlab.network.estimator.features import Features, pooled_features
from feederlab.network.estimator.gaps import fill_from_peers, fill_gaps
from feederlab.network.estimator.model import VoltageEstimator
from feederlab.network.estimator.regression import FOLDS, Regression
from feederlab.network.estimator.ridge import Ridge
from feederlab.network.layout import DEAD_PU


def fit(
    voltage_pu: Floats,
    power_kva: Complexes,
    choose_features: Callable[[Floats, Complexes], Features],
    solve: Callable[[Regression, Floats], Floats],
) -> VoltageEstimator:
    """`solve` turns a regression and its features' pools into weights."""
    is_measured = np.isfinite(voltage_pu) & (voltage_pu > DEAD_PU) & ~np.isnan(power_kva.real).all(1, keepdims=True)
    steps, rows = np.flatnonzero(is_measured.any(axis=1)), np.flatnonzero(is_measured.any(axis=0))
    intercept = np.full(voltage_pu.shape[1], np.nan)
    slopes = np.zeros((len(intercept), 2 * power_kva.shape[1]))
    if len(rows):
        filled_kva = fill_gaps(power_kva)[steps]
        readings = np.hstack([filled_kva.real, filled_kva.imag])
        is_measured = is_measured[steps][:, rows]
        squared_pu = np.where(is_measured, voltage_pu[steps][:, rows] ** 2, np.nan)
        features = choose_features(readings, power_kva[steps])
        if len(features.from_readings) and len(readings) >= FOLDS:
            targets = squared_pu if is_measured.all() else _complete(squared_pu, readings, power_kva[steps])
            regression = Regression(readings @ features.from_readings.T, targets, is_measured)
            slopes[rows] = solve(regression, features.pools) @ features.from_readings
        intercept[rows] = np.nanmean(squared_pu - readings @ slopes[rows].T, axis=0)
    return VoltageEstimator(intercept, *np.hsplit(slopes, 2))


def _complete(squared_pu: Floats, readings: Floats, measured_kva: Complexes) -> Floats:
    """Fill voltage gaps from a pilot ridge fit. The second pass chooses its penalties on better stand-ins."""
    features = pooled_features(readings, measured_kva)
    pilot = Regression(readings @ features.from_readings.T, fill_from_peers(squared_pu), ~np.isnan(squared_pu))
    if not len(features.from_readings):
        return pilot.targets
    ridge = Ridge(pilot, features.pools)
    for _ in range(2):
        pilot = replace(pilot, targets=ridge.fill(pilot, ridge.best_penalties(pilot)))
    return pilot.targets
