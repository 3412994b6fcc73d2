"""Steps in voltage that many meters share and load does not explain: tap changes, and switched capacitors.

A regulator answers load, so a fit that ignored its steps would find that load hardly lowers the voltage.
"""

import numpy as np

from feederlab.core.arrays import Bools, Complexes, Floats, Ints
from feederlab.network.estimator.features import pooled_features
from feederlab.network.estimator.gaps import fill_gaps
from feederlab.network.estimator.regression import FOLDS, Regression
from feederlab.network.estimator.ridge import Ridge

_MIN_STEP_PU = 0.003  # about half of a standard regulator's 5/8% tap
_MIN_METER_PHASES, _MIN_SHARE = 3, 0.1
_DEVIATIONS = 5
_TRIMMED_SHARE, _PASSES = 0.3, 4
SIGMA_PER_MAD = 1.4826


def change_slopes(voltage_pu: Floats, power_kva: Complexes) -> Floats:
    """Rough slopes by kW and then kvar, from the changes between steps, among which tap changes are outliers.

    This is least trimmed squares: each pass fits the steps that the last one explained best.
    """
    readings, changes = _readings(power_kva), np.diff(voltage_pu**2, axis=0)
    features = pooled_features(readings, power_kva)
    slopes = np.zeros((voltage_pu.shape[1], readings.shape[1]))
    causes, is_known = np.diff(readings, axis=0) @ features.from_readings.T, ~np.isnan(changes)
    explained, is_kept = np.zeros_like(changes), np.ones(len(changes), dtype=np.bool_)
    for _ in range(_PASSES):
        if is_kept.sum() < FOLDS or not np.ptp(causes[is_kept], axis=0).any():
            break
        regression = Regression(causes[is_kept], np.where(is_known, changes, explained)[is_kept], is_known[is_kept])
        ridge = Ridge(regression, features.pools)
        weights = ridge.weights(regression, ridge.best_penalties(regression))[-1]
        slopes, explained = weights @ features.from_readings, causes @ weights.T
        size = np.nan_to_num(_shared_jumps(changes - explained)).max(axis=0)
        is_kept = size <= np.quantile(size, 1 - _TRIMMED_SHARE)
    return slopes


def find_tap_changes(voltage_pu: Floats, power_kva: Complexes, slopes: Floats) -> Ints:
    """The first step after each change."""
    readings = _readings(power_kva)
    # A poor stand-in for a missing power reading looks like a tap change, so such steps are bridged.
    is_gap = np.hstack([np.isnan(power_kva.real), np.isnan(power_kva)])
    doubt_pu = np.sqrt(is_gap @ (np.abs(slopes).max(axis=0) / 2 * np.diff(readings, axis=0).std(axis=0)) ** 2)
    clear = np.flatnonzero(doubt_pu <= max(_MIN_STEP_PU / _DEVIATIONS, np.median(doubt_pu)))
    jumps_pu = _shared_jumps(np.diff((voltage_pu**2 - readings @ slopes.T)[clear], axis=0)) / 2
    steps = np.flatnonzero(~np.isnan(jumps_pu[0]))
    if not len(steps):
        return steps
    excess_pu = jumps_pu[:, steps] - np.median(jumps_pu[:, steps], axis=1, keepdims=True)
    usual_pu = SIGMA_PER_MAD * np.median(np.abs(excess_pu), axis=1, keepdims=True)
    return clear[steps[(excess_pu > np.maximum(_MIN_STEP_PU, _DEVIATIONS * usual_pu)).any(axis=0)] + 1]


def span_means(values: Floats, tap_changes: Ints) -> Floats:
    """For each step and column, the mean of the known values from the tap change before to the one after."""
    is_known: Bools = ~np.isnan(values)
    starts = np.concatenate([[0], tap_changes])
    counts = np.add.reduceat(is_known.astype(np.int64), starts)
    means = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts > 0, counts, np.nan)
    return np.repeat(means, np.diff(starts, append=len(values)), axis=0)


def within_spans(
    voltage_pu: Floats, power_kva: Complexes, tap_changes: Ints, slopes: Floats
) -> tuple[Floats, Complexes]:
    """The readings with every span between tap changes moved to one mean, so that only changes within it count."""
    readings = _readings(power_kva)
    shifts = span_means(readings, tap_changes) - readings.mean(axis=0)
    # The rough slopes stand in for the voltages that are missing from a span's mean.
    rest = span_means(voltage_pu**2 - readings @ slopes.T, tap_changes)
    squared_pu = 1 + voltage_pu**2 - rest - (shifts + readings.mean(axis=0)) @ slopes.T
    shift_kw, shift_kvar = np.hsplit(shifts, 2)
    return np.sqrt(squared_pu), power_kva - shift_kw - 1j * shift_kvar


def _readings(power_kva: Complexes) -> Floats:
    filled_kva = fill_gaps(power_kva)
    return np.hstack([filled_kva.real, filled_kva.imag])


def _shared_jumps(changes: Floats) -> Floats:
    """For each step, the rise that enough meter phases reach, and in a second row the fall. NaN with too few."""
    counts = (~np.isnan(changes)).sum(axis=1)
    rank = np.maximum(_MIN_METER_PHASES, np.ceil(_MIN_SHARE * counts)).astype(np.int64)
    ordered, steps = np.sort(changes, axis=1), np.flatnonzero(counts >= rank)
    jumps = np.full((2, len(changes)), np.nan)
    jumps[:, steps] = ordered[steps, (counts - rank)[steps]], -ordered[steps, rank[steps] - 1]
    return jumps
