"""A file's intervals laid over a study's steps, from the same days or from another year's."""

from calendar import isleap
from datetime import date, timedelta

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.core.calendar import Calendar
from feederlab.core.errors import Place
from feederlab.inputs import limits
from feederlab.inputs.series.readings import IntervalSeries
from feederlab.inputs.series.repair import complete
from feederlab.inputs.tabular import zones
from feederlab.inputs.tabular.dates import EPOCH
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.stamps import ANY_DAY
from feederlab.inputs.tabular.zones import DAY_S

_PIECE_S = 900  # every zone's midnights and clock changes fall on a quarter-hour


def require_room(calendar: Calendar, series: int, place: Place | None) -> None:
    limits.require_within(calendar.steps * series, limits.STEP_VALUES, "steps times meters", place)


def step_means(readings: IntervalSeries, calendar: Calendar, request: Request) -> Floats:
    """The mean of each series over each step, steps by series. Energy is kept where the steps differ."""
    require_room(calendar, len(readings.names), readings.place())
    step_edges_s = calendar.start_s + calendar.step_s * np.arange(calendar.steps + 1)
    if readings.repeats is None and request.source.year is None:
        edges_s, from_s = step_edges_s, step_edges_s[:-1]
    else:
        edges_s = np.union1d(step_edges_s, np.arange(step_edges_s[0], step_edges_s[-1], _PIECE_S))
        from_s = _in_file_time(edges_s[:-1], readings, request)
    to_s = from_s + np.diff(edges_s)
    readings = complete(readings, from_s, to_s, request)

    # Cut each piece of the calendar where the file's intervals meet.
    firsts = np.searchsorted(readings.ends_s, from_s, side="right")
    counts = np.searchsorted(readings.starts_s, to_s) - firsts
    offsets = np.cumsum(counts) - counts
    pieces = np.repeat(np.arange(len(counts)), counts)
    rows = firsts[pieces] + np.arange(len(pieces)) - offsets[pieces]
    shared_s = np.minimum(readings.ends_s[rows], to_s[pieces]) - np.maximum(readings.starts_s[rows], from_s[pieces])
    steps = offsets[np.searchsorted(edges_s, step_edges_s[:-1])]
    # Joining the cuts that a step takes from one row keeps a value exact where the steps agree.
    joined = np.union1d(steps, np.flatnonzero(np.diff(rows)) + 1)
    weights = np.add.reduceat(shared_s, joined) / calendar.step_s
    return np.add.reduceat(readings.values[rows[joined]] * weights[:, None], np.searchsorted(joined, steps))


def _in_file_time(instants_s: Ints, readings: IntervalSeries, request: Request) -> Ints:
    """The instants of the file at which its clock shows the same time of day, on the days that stand in."""
    days, seconds = np.divmod(zones.to_wall(instants_s, readings.follows or readings.clock), DAY_S)
    if readings.repeats == "daily":
        return zones.to_instants((ANY_DAY - EPOCH).days * DAY_S + seconds, readings.clock)[0]
    year = readings.typical_year or request.source.year
    assert year is not None
    by_weekday = (request.source.align or readings.repeats or "weekday") == "weekday"
    wall_s = zones.to_wall(np.array([readings.starts_s.min(), readings.ends_s.max()]), readings.clock)
    held = range(-(-int(wall_s[0]) // DAY_S), int(wall_s[1]) // DAY_S)
    distinct, positions = np.unique(days, return_inverse=True)
    stand_ins = np.array([_stand_in(int(day), year, held, by_weekday) for day in distinct])[positions]
    kind = f"a typical year in {readings.follows or readings.clock}" if readings.typical_year else str(year)
    rule = "the nearest date with the same weekday" if by_weekday else "the same date"
    request.note(f"each day takes {rule} of {kind} ({request.setting('align')})")
    moved_s = zones.to_instants(stand_ins * DAY_S + seconds, readings.clock)[0]
    # A day that stands for itself keeps both passes of a repeated hour.
    return moved_s if readings.follows else np.where(stand_ins == days, instants_s, moved_s)


def _stand_in(day: int, year: int, held: range, by_weekday: bool) -> int:
    """The day of `year` that stands for a day of the study. Days are counted from 1970."""
    wanted = EPOCH + timedelta(days=day)
    lacks_day = (wanted.month, wanted.day) == (2, 29) and not isleap(year)
    same = (date(year, wanted.month, wanted.day - lacks_day) - EPOCH).days
    if not by_weekday:
        # Some typical years have 365 days of a leap year, and lack the last.
        return same - 1 if (wanted.month, wanted.day) == (12, 31) and same == held.stop and isleap(year) else same
    nearest = sorted(
        (other for other in range(same - 7, same + 8) if (other - day) % 7 == 0),
        key=lambda other: abs(other - same),
    )
    return next((other for other in nearest if other in held), nearest[0])
