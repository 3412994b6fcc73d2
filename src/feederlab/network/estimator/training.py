"""Fitting on the earlier part of real readings, and scoring on the later part."""

from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.network.estimator import taps
from feederlab.network.estimator.elastic_net import fit_elastic_net
from feederlab.network.estimator.gaps import fill_gaps
from feederlab.network.estimator.model import VoltageEstimator

MIN_READINGS = 24
"""A meter phase with fewer voltages to train on is not fitted."""
_MIN_OUTLIER_PU, _OUTLIER_DEVIATIONS = 0.01, 6


@dataclass(frozen=True)
class Trained:
    estimator: VoltageEstimator
    mean_kva: Complexes
    varying_channels: int
    """How many meter phases' power changed in training, and so could have a slope."""
    readings: Ints
    """How many voltages each row was fitted on."""
    outliers: int
    tap_changes: Ints
    """The first step after each, among the training and the held-out steps."""
    errors_pu: Floats
    """Estimated less measured voltage at each held-out step, or NaN."""
    errors_between_taps_pu: Floats
    """The same, less the mean error of each span that starts with a tap change."""


def train(voltage_pu: Floats, power_kva: Complexes, training_steps: int) -> Trained:
    """Fit the first `training_steps` steps. The later ones have no part in the estimator."""
    past_pu, past_kva = voltage_pu[:training_steps], power_kva[:training_steps]
    past_pu = np.where((~np.isnan(past_pu)).sum(axis=0) >= MIN_READINGS, past_pu, np.nan)
    rough_slopes = taps.change_slopes(past_pu, past_kva)
    past_changes = taps.find_tap_changes(past_pu, past_kva, rough_slopes)
    estimator, misfit_pu = _fit(past_pu, past_kva, past_changes, rough_slopes)
    fitted = ~np.isnan(estimator.intercept)
    usual_pu = np.zeros(len(fitted))
    usual_pu[fitted] = taps.SIGMA_PER_MAD * np.nanmedian(np.abs(misfit_pu[:, fitted]), axis=0)
    is_outlier = np.abs(misfit_pu) > np.maximum(_MIN_OUTLIER_PU, _OUTLIER_DEVIATIONS * usual_pu)
    if is_outlier.any():
        past_pu = np.where(is_outlier, np.nan, past_pu)
        estimator, _ = _fit(past_pu, past_kva, past_changes, rough_slopes)

    # Filled across the split, so that a meter that falls silent keeps its usual load.
    later_kva = fill_gaps(power_kva)[training_steps:]
    errors_pu = np.sqrt(estimator.squared_pu(later_kva).clip(min=0)) - voltage_pu[training_steps:]
    changes = taps.find_tap_changes(voltage_pu, power_kva, np.hstack([estimator.per_kw, estimator.per_kvar]))
    changes = changes[changes >= training_steps] - training_steps
    offsets_pu = taps.span_means(errors_pu, changes[changes > 0])
    offsets_pu[: changes[0] if len(changes) else None] = 0
    filled_kva = fill_gaps(past_kva)
    return Trained(
        estimator,
        filled_kva.mean(axis=0),
        int((filled_kva != filled_kva[0]).any(axis=0).sum()),
        (~np.isnan(past_pu)).sum(axis=0),
        int(is_outlier.sum()),
        np.concatenate([past_changes, changes + training_steps]),
        errors_pu,
        errors_pu - offsets_pu,
    )


def _fit(voltage_pu: Floats, power_kva: Complexes, changes: Ints, slopes: Floats) -> tuple[VoltageEstimator, Floats]:
    """The estimator at the last tap position, and its misfit in pu with each span at its own."""
    readings = taps.within_spans(voltage_pu, power_kva, changes, slopes) if len(changes) else (voltage_pu, power_kva)
    estimator = fit_elastic_net(*readings)
    misfit = voltage_pu**2 - estimator.squared_pu(fill_gaps(power_kva))
    offsets = taps.span_means(misfit, changes)
    last_known = len(offsets) - 1 - np.isnan(offsets[::-1]).argmin(axis=0)
    intercept = estimator.intercept + offsets[last_known, np.arange(offsets.shape[1])]
    return replace(estimator, intercept=intercept), (misfit - offsets) / 2
