"""The cheapest charging of plain fleets, solved exactly for all sites at once."""

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.sites import ChargingDay
from feederlab.tariffs.curves import PriceCurves

EVENING_PER_KWH = 1e-6 / 10
"""At a site with devices, a slope that rises by this over the meter's range evens out steps of equal price."""


def best_response_kwh(prices: PriceCurves, charging: ChargingDay) -> Floats:
    """Minimise each site's bill: Phanivong and Callaway, equation 4, with a limit in each step.

    At the optimum every step that is neither empty nor full has the same marginal price. Energy is piecewise
    linear in that price, so a bisection over the kinks and one interpolation find it without a solver.
    Steps that cost exactly the same share the energy in proportion to their limits.
    """
    max_kwh, energy_kwh = charging.max_kwh, charging.possible_kwh[:, None]
    price_when_empty = prices.beta + 2 * prices.alpha * charging.other_kwh
    price_when_full = price_when_empty + 2 * prices.alpha * max_kwh
    is_flat = price_when_full == price_when_empty
    price_span = np.where(is_flat, 1, price_when_full - price_when_empty)
    kinks = np.sort(np.hstack([price_when_empty, price_when_full]), axis=1)

    def bought_kwh(position: np.ndarray) -> Floats:
        """At kink `position // 2`: just before flat steps at that price fill (even), or just after (odd)."""
        level = np.take_along_axis(kinks, position // 2, axis=1)
        flat_share = (level > price_when_empty) | ((level == price_when_empty) & (position % 2 == 1))
        share = np.where(is_flat, flat_share, np.clip((level - price_when_empty) / price_span, 0, 1))
        return np.asarray(share * max_kwh)

    too_little = np.zeros((len(max_kwh), 1), dtype=np.int64)
    enough = np.full_like(too_little, 2 * kinks.shape[1] - 1)
    while (enough - too_little > 1).any():
        middle = (too_little + enough) // 2
        suffices = bought_kwh(middle).sum(axis=1, keepdims=True) >= energy_kwh
        is_open = enough - too_little > 1
        enough = np.where(is_open & suffices, middle, enough)
        too_little = np.where(is_open & ~suffices, middle, too_little)
    low_kwh, high_kwh = bought_kwh(too_little), bought_kwh(enough)
    gap_kwh = (high_kwh - low_kwh).sum(axis=1, keepdims=True)
    weight = (energy_kwh - low_kwh.sum(axis=1, keepdims=True)) / np.where(gap_kwh > 0, gap_kwh, 1)
    return np.asarray(low_kwh + np.clip(weight, 0, 1) * (high_kwh - low_kwh))


def earliest_kwh(charging: ChargingDay) -> Floats:
    """Full power from the moment of plugging in."""
    return within_limits_kwh(charging.max_kwh, charging)


def within_limits_kwh(schedule_kwh: Floats, charging: ChargingDay) -> Floats:
    """As much of a schedule as the chargers allow, until the vehicles are full."""
    allowed_kwh = np.clip(schedule_kwh, 0, charging.max_kwh)
    before_kwh = np.cumsum(allowed_kwh, axis=1) - allowed_kwh
    return np.clip(charging.wanted_kwh[:, None] - before_kwh, 0, allowed_kwh)


def rescaled_kwh(schedule_kwh: Floats, charging: ChargingDay) -> Floats:
    """A schedule that was made for another amount of energy, scaled to what the vehicles want.

    What the chargers cannot take in its steps is spread over the rest of the window.
    """
    wanted_kwh = charging.possible_kwh[:, None]
    energy_kwh = np.clip(schedule_kwh, 0, charging.max_kwh)
    energy_kwh = energy_kwh * np.minimum(wanted_kwh / _total(energy_kwh), 1)
    for _ in range(charging.max_kwh.shape[1]):  # each round fills a step or ends the shortfall
        shape_kwh = np.where(energy_kwh < charging.max_kwh, energy_kwh, 0)
        shape_kwh = np.where(shape_kwh.any(axis=1, keepdims=True), shape_kwh, charging.max_kwh - energy_kwh)
        short_kwh = np.maximum(wanted_kwh - _total(energy_kwh), 0)
        if not (short_kwh > 1e-9).any():
            break
        energy_kwh = np.minimum(energy_kwh + short_kwh * (shape_kwh / _total(shape_kwh)), charging.max_kwh)
    return np.asarray(energy_kwh)


def _total(energy_kwh: Floats) -> Floats:
    """Each site's, as a column that can be divided by."""
    return np.asarray(np.maximum(energy_kwh.sum(axis=1, keepdims=True), 1e-12))
