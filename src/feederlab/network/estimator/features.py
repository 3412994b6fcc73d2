"""The regressors: one for each set of power readings that data can tell apart."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Bools, Complexes, Floats, Ints

_COLLINEAR = 1 - 1e-9
_METER_ERROR = 0.02  # of apparent power: the loosest common accuracy class for reactive energy


@dataclass(frozen=True)
class Features:
    """Regressors as linear combinations of the readings, which are every meter phase's kW and then every kvar."""

    from_readings: Floats
    """A row per feature. It also shares a feature's weight back out."""
    pools: Floats
    """A unit row for each direction of the weights that is hardly penalised."""


def published_features(readings: Floats, measured_kva: Complexes) -> Features:
    """Unscaled readings. The first of each set of twins stands for all, and its weight is shared equally."""
    _, is_free = _reactive_parts(measured_kva)
    spread = readings.std(axis=0)
    meter_phases = len(is_free)
    sets = _twins(readings, np.concatenate([np.ones(meter_phases, dtype=np.bool_), is_free]))
    from_readings = np.zeros((len(sets), 2 * meter_phases))
    for row, twins in zip(from_readings, sets, strict=True):
        heirs = twins[(twins < meter_phases) == (twins[0] < meter_phases)]
        row[heirs] = spread[twins[0]] / spread[heirs] / len(heirs)
    return Features(from_readings, np.zeros((0, len(sets))))


def pooled_features(readings: Floats, measured_kva: Complexes) -> Features:
    """Real power, and the reactive power that it does not explain. Twins get one slope per kW.

    The scaling makes a set of twins cost the same ridge penalty as its members would.
    """
    kvar_per_kw, is_free = _reactive_parts(measured_kva)
    meter_phases = len(is_free)
    kw, kvar = np.hsplit(readings, 2)
    parts = np.hstack([kw, kvar - kvar_per_kw * kw])
    sets = _twins(parts, np.concatenate([np.ones(meter_phases, dtype=np.bool_), is_free]))
    from_readings, pools = np.zeros((len(sets), 2 * meter_phases)), np.zeros((2, len(sets)))
    for index, twins in enumerate(sets):
        heirs = twins[(twins < meter_phases) == (twins[0] < meter_phases)]
        from_readings[index, heirs] = 1 / np.sqrt(len(heirs))
        pools[int(twins[0] >= meter_phases), index] = np.sqrt(len(heirs))
    from_readings[:, :meter_phases] -= from_readings[:, meter_phases:] * kvar_per_kw
    pools = pools[pools.any(axis=1)]
    return Features(from_readings, pools / np.linalg.norm(pools, axis=1, keepdims=True))


def _reactive_parts(measured_kva: Complexes) -> tuple[Floats, Bools]:
    """Each meter phase's kvar per kW, and whether its kvar strays from that by more than a meter errs.

    If not, the weight must go to P: left on Q, it would hide an EV, which draws none, from the estimate.
    """
    is_known = ~np.isnan(measured_kva)
    known_kva = np.where(is_known, measured_kva, 0)
    centred = (known_kva - known_kva.sum(axis=0) / is_known.sum(axis=0).clip(min=1)) * is_known
    size = (np.abs(known_kva) ** 2).sum(axis=0)
    kw_squares = (centred.real**2).sum(axis=0)
    kvar_per_kw = (centred.real * centred.imag).sum(axis=0) / np.where(kw_squares > 1e-18 * size, kw_squares, np.inf)
    stray = ((centred.imag - kvar_per_kw * centred.real) ** 2).sum(axis=0)
    return kvar_per_kw, stray > _METER_ERROR**2 * size


def _twins(columns: Floats, is_wanted: Bools) -> list[Ints]:
    """The wanted columns that vary, in sets that move as one, as the phases of a balanced load do."""
    spread = columns.std(axis=0)
    varying = np.flatnonzero(is_wanted & (spread > 1e-9 * np.abs(columns).max(initial=1)))
    normalised = (columns[:, varying] - columns[:, varying].mean(axis=0)) / spread[varying]
    is_twin = normalised.T @ normalised / len(columns) > _COLLINEAR
    is_left = np.ones(len(varying), dtype=np.bool_)
    sets = []
    for index in range(len(varying)):
        if is_left[index]:
            sets.append(varying[is_left & is_twin[index]])
            is_left &= ~is_twin[index]
    return sets
