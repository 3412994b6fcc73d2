"""Squared voltage as a sparse linear function of meter readings.

Phanivong, *Bridging the Gap in Distributed Energy Resource Operations*, section 2.3.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from feederlab.arrays import Complexes, Floats

_FOLDS = 3  # as in the thesis
_TUNING_CHANNELS = 12
_RELATIVE_PENALTIES = np.geomspace(1e-1, 1e-5, 9)
_COLLINEAR = 1 - 1e-9


@dataclass(frozen=True)
class VoltageEstimator:
    """Equation 2.7. Each matrix has a row per estimated channel and a column per measured one."""

    intercept: Floats
    per_kw: Floats
    per_kvar: Floats

    def squared_pu(self, load_kva: Complexes) -> Floats:
        return np.asarray(self.intercept + load_kva.real @ self.per_kw.T + load_kva.imag @ self.per_kvar.T)


def fit_lasso(voltage_pu: Floats, power_kva: Complexes) -> VoltageEstimator:
    """Fit equation 2.8 to readings with a row per step and a column per channel.

    The penalty is one fraction of each channel's largest useful penalty. That fraction is cross-validated on a
    dozen channels across the voltage range, as doing so on each of hundreds would take minutes.
    """
    readings = np.hstack([power_kva.real, power_kva.imag])
    squared_pu = voltage_pu**2
    to_readings, kept = _distinct_features(readings)
    weights = np.zeros((squared_pu.shape[1], len(kept)))
    if len(kept):
        features = readings[:, kept]
        by_voltage = np.argsort(squared_pu.mean(axis=0), kind="stable")
        tuning = by_voltage[np.unique(np.linspace(0, len(by_voltage) - 1, _TUNING_CHANNELS).astype(int))]
        penalties = _RELATIVE_PENALTIES[: _best_penalty(features, squared_pu[:, tuning]) + 1]
        weights = _lasso_paths(features, squared_pu, penalties)[:, :, -1]
    coefficients = weights @ to_readings
    intercept = squared_pu.mean(axis=0) - coefficients @ readings.mean(axis=0)
    return VoltageEstimator(intercept, *np.hsplit(coefficients, 2))


def _distinct_features(readings: Floats) -> tuple[Floats, list[int]]:
    """Keep one of each set of readings that move as one, and give the matrix that shares its weight back out.

    No data can tell a balanced load's phases apart, nor P from Q at a fixed power factor. The weight goes to P,
    equally by phase: left on Q, it would hide an EV, which draws none, from the estimate.
    """
    spread = readings.std(axis=0)
    varying = np.flatnonzero(spread > 1e-9 * max(np.abs(readings).max(), 1))
    normalised = (readings[:, varying] - readings[:, varying].mean(axis=0)) / spread[varying]
    is_real = varying < readings.shape[1] // 2
    unassigned = np.ones(len(varying), dtype=np.bool_)
    kept, rows = [], []
    for index, column in enumerate(varying):
        if unassigned[index]:
            twins = unassigned & (normalised[:, index] @ normalised / len(readings) > _COLLINEAR)
            unassigned &= ~twins
            heirs = varying[twins & (is_real == is_real[index])]
            row = np.zeros(readings.shape[1])
            row[heirs] = spread[column] / spread[heirs] / len(heirs)
            kept.append(int(column))
            rows.append(row)
    return np.array(rows).reshape(-1, readings.shape[1]), kept


def _best_penalty(features: Floats, targets: Floats) -> int:
    errors = np.zeros(len(_RELATIVE_PENALTIES))
    for held_out in np.array_split(np.arange(len(features)), _FOLDS):
        train_x, train_y = np.delete(features, held_out, axis=0), np.delete(targets, held_out, axis=0)
        paths = _lasso_paths(train_x, train_y, _RELATIVE_PENALTIES)
        predicted = np.einsum("sf,tfp->stp", features[held_out] - train_x.mean(axis=0), paths)
        errors += ((predicted - (targets[held_out] - train_y.mean(axis=0))[:, :, None]) ** 2).sum(axis=(0, 1))
    return int(np.argmin(errors))


def _lasso_paths(features: Floats, targets: Floats, relative_penalties: Floats) -> Floats:
    """Coefficients by target, feature and penalty. All targets share one Gram matrix."""
    from sklearn.exceptions import ConvergenceWarning  # here, since the import takes a second
    from sklearn.linear_model import lasso_path

    centred = np.asfortranarray(features - features.mean(axis=0))
    gram = np.ascontiguousarray(centred.T @ centred)
    paths = np.zeros((targets.shape[1], features.shape[1], len(relative_penalties)))
    with warnings.catch_warnings():
        # At the smallest penalties descent stops at its iteration limit; cross-validation judges what it gives.
        warnings.simplefilter("ignore", ConvergenceWarning)
        for index, target in enumerate(np.ascontiguousarray((targets - targets.mean(axis=0)).T)):
            correlation = centred.T @ target
            if largest := np.abs(correlation).max() / len(target):
                alphas = largest * relative_penalties
                _, paths[index], _ = lasso_path(
                    centred,
                    target,
                    alphas=alphas,
                    precompute=gram,
                    Xy=correlation,
                    check_input=False,
                    tol=1e-6,
                )
    return paths
