"""Stand-ins for missing readings. Arrays have a row per step, in order of time, and a column per meter phase."""

import numpy as np

from feederlab.core.arrays import Complexes, Floats

_PEERS = 8
_MIN_SHARED_CHANGES = 4
_MIN_CORRELATION = 0.7  # a peer must explain half of the variance of a meter phase's changes


def fill_gaps(power_kva: Complexes) -> Complexes:
    """Replace each missing power reading, and keep those that exist.

    A gap in kW is bridged along the meter phase whose changes are most alike, or else with a straight line. A gap in
    kvar follows the meter phase's own kW. One without any reading becomes zero.

    Parameters
    ----------
    power_kva : complex ndarray, shape (steps, meter phases)
        kW + j kvar, in order of time, with NaN for a missing reading.

    Returns
    -------
    complex ndarray, shape (steps, meter phases)
        `power_kva` itself if it has no gaps, and otherwise a new array.
    """
    if not np.isnan(power_kva).any():
        return power_kva
    kw = fill_from_peers(power_kva.real)
    kvar = np.where(np.isnan(power_kva), np.nan, power_kva.imag)
    for meter_phase in np.flatnonzero(np.isnan(kvar).any(axis=0)):
        own_kw, own_kvar = kw[:, meter_phase], kvar[:, meter_phase]
        is_known = ~np.isnan(own_kvar)
        kw_changes, kvar_changes = np.diff(own_kw[is_known]), np.diff(own_kvar[is_known])
        kvar_per_kw = kw_changes @ kvar_changes / (kw_changes @ kw_changes or 1)
        own_kvar[~is_known] = (_interpolate(own_kvar - kvar_per_kw * own_kw) + kvar_per_kw * own_kw)[~is_known]
    return np.asarray(kw + 1j * kvar)


def fill_from_peers(values: Floats) -> Floats:
    """Bridge each gap along the meter phase whose changes are most alike, or else with a straight line.

    A line alone would miss a jump, such as fleets starting to charge, that the other meters saw.
    """
    is_missing = np.isnan(values)
    gappy = np.flatnonzero(is_missing.any(axis=0))
    filled = values.copy()
    changes = np.diff(values, axis=0)
    is_known = (~np.isnan(changes)).astype(np.float64)
    changes = np.nan_to_num(changes)
    products = changes[:, gappy].T @ changes
    own_squares, peer_squares = changes[:, gappy].T ** 2 @ is_known, is_known[:, gappy].T @ changes**2
    is_comparable = (is_known[:, gappy].T @ is_known >= _MIN_SHARED_CHANGES) & (own_squares * peer_squares > 0)
    likeness = is_comparable * products / np.sqrt(np.where(is_comparable, own_squares * peer_squares, 1))
    for index, meter_phase in enumerate(gappy):
        own, is_open = values[:, meter_phase], is_missing[:, meter_phase].copy()
        filled[:, meter_phase] = _interpolate(own)
        for peer in np.argsort(-likeness[index], kind="stable")[:_PEERS]:
            if likeness[index, peer] < _MIN_CORRELATION or not is_open.any():
                break
            guide = values[:, peer] * products[index, peer] / peer_squares[index, peer]
            is_bridged = is_open & ~is_missing[:, peer]
            filled[is_bridged, meter_phase] = (_interpolate(own - guide) + guide)[is_bridged]
            is_open &= ~is_bridged
        if not (own < 0).any():
            filled[:, meter_phase] = filled[:, meter_phase].clip(min=0)
    return filled


def _interpolate(series: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(series))
    if not len(known):
        return np.zeros(len(series))
    return np.asarray(np.interp(np.arange(len(series)), known, series[known]))
