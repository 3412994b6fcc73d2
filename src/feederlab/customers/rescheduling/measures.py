"""The measures of Kara et al., 2015. Each is NaN where its divisor is zero."""

import numpy as np
from numpy.typing import ArrayLike

from feederlab.core.arrays import Bools, Floats


def charger_use(records: int, chargers: int) -> float:
    """Infrastructure use, equation 1: `I_use = N_sessions / N_EVSE`, for the sessions of one business day."""
    return records / chargers if chargers else np.nan


def load_flexibility(stay_h: ArrayLike, charging_h: ArrayLike) -> Floats:
    """The idle share of each session, equation 2: `l_flex = (d_session - d_charge) / d_session`."""
    stay_h = np.asarray(stay_h, dtype=np.float64)
    return np.asarray((stay_h - np.asarray(charging_h)) / np.where(stay_h == 0, np.nan, stay_h))


def peak_shed(recorded_kwh: Floats, shaved_kwh: Floats, is_peak: Bools) -> float:
    """The share of a day's peak that is shed: `1 - max(shaved AP_pp) / max(recorded AP_pp)`.

    Equation 15 prints the ratio alone, which is the share that remains.
    """
    before_kwh, after_kwh = (float(kwh[is_peak].max(initial=0.0)) for kwh in (recorded_kwh, shaved_kwh))
    return 1 - after_kwh / before_kwh if before_kwh else np.nan


def energy_moved_kwh(recorded_kwh: Floats, shaved_kwh: Floats, is_peak: Bools, records: int = 1) -> float:
    """Net energy moved out of the peak period: `(sum(recorded AP_pp) - sum(shaved AP_pp)) / N_sessions`.

    With a day's number of `records` it is the mean for each, as in section 5.3, and without it the total.
    """
    return float((recorded_kwh - shaved_kwh)[is_peak].sum()) / records if records else np.nan
