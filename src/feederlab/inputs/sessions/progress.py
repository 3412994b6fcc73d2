"""How a vehicle was charged during its stay: seconds since arrival, and the kWh by then."""

from email.utils import mktime_tz, parsedate_tz
from itertools import pairwise

import numpy as np
import pandas as pd

from feederlab.core.arrays import Floats, Ints

Progress = tuple[tuple[int, float], ...]

_DONE_LATE_S = 300  # chargers report the end of charging a little after the plug is pulled
_CURRENT_STEP_S = 60  # ACN-Data samples every few seconds, which is more than any study resolves
_PLAUSIBLE_V = (80, 1000)


def peak_kw(progress: Progress) -> float:
    return max(((b_kwh - a_kwh) * 3600 / (b_s - a_s) for (a_s, a_kwh), (b_s, b_kwh) in pairwise(progress)), default=0)


def scaled(progress: Progress, kwh: float) -> Progress:
    """The same shape, ending at exactly `kwh`."""
    return tuple((at_s, kwh * (by_then / progress[-1][1])) for at_s, by_then in progress)


def from_sequence(kw: Floats, interval_s: int) -> Progress:
    return _curve(interval_s * np.arange(len(kw) + 1), kw)


def cut(progress: Progress, stay_s: int) -> Progress:
    """What is left when charging stops at departure."""
    times_s, kwh = zip(*progress, strict=True)
    return (*(point for point in progress if point[0] < stay_s), (stay_s, float(np.interp(stay_s, times_s, kwh))))


def from_done(done_s: int, stay_s: int, kwh: float, max_kw: float) -> Progress:
    """Steady power until `done_s` after arrival, or nothing if the stay or the charger rules that out."""
    end_s = min(done_s, stay_s)
    is_plausible = 0 < done_s <= stay_s + _DONE_LATE_S and kwh * 3600 / end_s <= max_kw * (1 + 1e-9)
    return ((0, 0.0), (end_s, kwh)) if is_plausible else ()


def from_current(series: object, arrival_s: int, stay_s: int, kwh: float) -> Progress:
    """ACN-Data's `{"timestamps": [...], "current": [...]}`, or nothing if it cannot account for the energy."""
    if (samples := _samples(series)) is None:
        return ()
    times_s, amps = samples[0] - arrival_s, samples[1]
    edges_s = np.append(times_s, times_s[-1] + np.median(np.diff(times_s)))
    amp_hours = np.append(0, np.cumsum(amps * np.diff(edges_s) / 3600))
    end_s = int(np.clip(np.ceil(edges_s[-1]), 1, stay_s))
    steps_s = np.append(np.arange(0, end_s, _CURRENT_STEP_S), end_s)
    mean_amps = np.diff(np.interp(steps_s, edges_s, amp_hours)) * 3600 / np.diff(steps_s)
    curve = _curve(steps_s, mean_amps.round(6))
    is_plausible = curve and _PLAUSIBLE_V[0] <= 1000 * kwh / curve[-1][1] <= _PLAUSIBLE_V[1]
    return scaled(curve, kwh) if is_plausible else ()


def _samples(series: object) -> tuple[Ints, Floats] | None:
    stamps, values = (series.get("timestamps"), series.get("current")) if isinstance(series, dict) else (None, None)
    if not isinstance(stamps, list) or not isinstance(values, list) or not 1 < len(stamps) == len(values):
        return None
    try:
        amps = np.array(values, dtype=np.float64).reshape(len(stamps))
        times_s = _instants_s(stamps)
    except (ValueError, TypeError, AttributeError, OverflowError):
        return None
    order = np.argsort(times_s, kind="stable")
    return times_s[order], np.where(np.isfinite(amps) & (amps > 0), amps, 0)[order]


def _instants_s(stamps: list[str]) -> Ints:
    if stamps[0][:1].isdigit():  # saved again, in ISO 8601
        return (
            pd.to_datetime(stamps, format="ISO8601", utc=True).as_unit("s").to_numpy("datetime64[s]").astype(np.int64)
        )
    return np.array([parts and mktime_tz(parts) for parts in map(parsedate_tz, stamps)], dtype=np.int64)


def _curve(edges_s: Ints, rates: Floats) -> Progress:
    """The running total of hourly rates, with a point wherever the rate changes, up to the last that is not 0."""
    if not (rates > 0).any():
        return ()
    count = int(np.flatnonzero(rates > 0)[-1]) + 1
    totals = np.append(0, np.cumsum(rates * np.diff(edges_s) / 3600))
    kept = [0, *(np.flatnonzero(np.diff(rates[:count])) + 1), count]
    return tuple(zip(edges_s[kept].tolist(), totals[kept].tolist(), strict=True))
