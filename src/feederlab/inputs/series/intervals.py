"""From a table's stamps to intervals of real time: step, hour-ending stamps and clock changes."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from feederlab.core.arrays import Bools, Floats, Ints
from feederlab.core.errors import InputError, Place
from feederlab.inputs.series import shapes
from feederlab.inputs.series.readings import IntervalSeries
from feederlab.inputs.tabular import zones
from feederlab.inputs.tabular.layout import TableLayout
from feederlab.inputs.tabular.numbers import read_numbers
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.stamps import Stamps, commonest, read_stamps, stated_zone
from feederlab.inputs.tabular.zones import DAY_S


def read_wide(layout: TableLayout, columns: list[int], names: list[str], request: Request) -> IntervalSeries:
    """The series in some columns."""
    values = read_numbers(layout.table, columns, request)
    if not layout.is_dated and (layout.clock is None or len(values) > 2 * DAY_S // 900):
        return shapes.read_shape(layout, names, values, request)
    return _readings(layout, read_stamps(layout, request), names, values, file_clock(layout, request), request)


def read_long(layout: TableLayout, name_column: int, column: int, request: Request) -> Iterator[IntervalSeries]:
    """A series for each name, in a table with a row for each name and time."""
    names, codes = layout.table.distinct(name_column)
    values = read_numbers(layout.table, [column], request)
    stamps, clock = read_stamps(layout, request), file_clock(layout, request)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for name, rows in zip(names, groups, strict=True):
        if not name:
            heading = layout.table.headings[name_column]
            raise InputError.at(layout.table.place(rows[0]), f"this row has no name in column {heading!r}")
        yield _readings(layout, stamps.where(rows), [name], values[rows], clock, request)


def file_clock(layout: TableLayout, request: Request) -> tzinfo | None:
    """The zone that the file names, if any."""
    zone = stated_zone(layout, request)
    if layout.zone is not None and zone is None and request.source.timezone is None:
        cause = f"{layout.table.cell(0, layout.zone)!r} is not a known time zone"
        raise InputError.at(layout.table.place(0), f"{cause}; set {request.setting('timezone')}")
    return zone


def _readings(
    layout: TableLayout, stamps: Stamps, names: list[str], values: Floats, zone: tzinfo | None, request: Request
) -> IntervalSeries:
    path = layout.table.path
    # Simulations of a typical year run on standard time.
    clock = follows = request.clock(zone, daylight_saving=stamps.typical_year is None)
    if stamps.typical_year is not None:
        clock = zones.standard_time(follows, request.year)
    if zone is not None and request.source.timezone is None and np.isnan(stamps.offsets_s).any():
        request.note(f"stamps are read in {clock}, as the file says; {request.setting('timezone')} overrides that")
    lengths_s = stamps.lengths_s
    if lengths_s is None:
        lengths_s = np.full(len(values), _interval_s(stamps, Place(path, int(stamps.lines[0])), request))
    elif (lengths_s <= 0).any():
        raise InputError.at(Place(path, int(stamps.lines[lengths_s.argmin()])), "this row ends before it starts")
    ending = stamps.lengths_s is None and _marks_ends(layout, stamps, int(lengths_s[0]), request)
    blank = np.asarray(np.isnan(values).all(axis=1))
    starts_s, skipped = _starts(stamps, lengths_s if ending else None, clock, blank)
    ends_s = starts_s + lengths_s
    if (lengths_s % DAY_S == 0).all():  # whole days, of which some have 23 or 25 hours
        ends_s = zones.to_instants(zones.to_wall(starts_s, clock) + lengths_s, clock)[0]
        if not np.isnan(stamps.offsets_s).any() and np.ptp(stamps.offsets_s) == 0:
            ends_s = starts_s + lengths_s

    if (filled := skipped & ~blank).any():
        # Wherever in the file this stands, it shows that the stamps may be an hour out all summer.
        row = int(filled.argmax())
        when = zones.shown(int(stamps.wall_s[row]), UTC).removesuffix(" UTC")
        if request.source.daylight_saving is None:
            message = (
                f"{when} does not exist in {clock}, where the clocks go forward then. Set "
                f"{request.setting('daylight_saving')} to false if the file keeps standard time all year, "
                f"or to true to leave the row out; set {request.setting('timezone')} if it is in another zone"
            )
            raise InputError.at(Place(path, int(stamps.lines[row])), message)
        request.note(f"line {stamps.lines[row]} is left out, as the clocks skip {when}")
    if skipped.all():
        raise InputError.at(Place(path, int(stamps.lines[0])), f"the clocks in {clock} skip every time given")
    readings = IntervalSeries(path, names, starts_s, ends_s, values, stamps.lines, clock).where(~skipped)
    if not layout.is_dated:
        return replace(readings, repeats="daily")
    if stamps.typical_year is not None:
        return replace(readings, repeats="weekday", typical_year=stamps.typical_year, follows=follows)
    return readings


def _interval_s(stamps: Stamps, place: Place, request: Request) -> int:
    if request.source.interval is not None:
        return request.source.interval
    steps_s = np.diff(np.unique(stamps.stated_s)).astype(np.int64)
    if not len(steps_s):
        raise InputError.at(place, f"one time stamp does not show how long it lasts; set {request.setting('interval')}")
    return commonest(steps_s)


def _marks_ends(layout: TableLayout, stamps: Stamps, interval_s: int, request: Request) -> bool:
    if request.source.stamps is not None or layout.stamps == "end" or interval_s >= DAY_S:
        return (request.source.stamps or layout.stamps) == "end"
    key, wall_s = request.setting("stamps"), stamps.wall_s
    if stamps.seconds.max() >= DAY_S and stamps.seconds.min() > 0:
        request.note(f"days run up to 24:00, so each stamp is read as the end of its interval ({key})")
        return True
    if layout.stamps is None and wall_s.min() % DAY_S == interval_s and wall_s.max() % DAY_S == 0:
        place = Place(layout.table.path, int(stamps.lines[wall_s.argmin()]))
        message = "the stamps run from one step after midnight to midnight, as if they marked ends"
        raise InputError.at(place, f"{message}; set {key} to end or start")
    return False


def _starts(stamps: Stamps, ending_s: Ints | None, clock: tzinfo, blank: Bools) -> tuple[Ints, Bools]:
    """Each row's start, and whether the clock skips it. `ending_s` holds the lengths if stamps mark ends."""
    stated = ~np.isnan(stamps.offsets_s)
    back_s = 0 if ending_s is None else ending_s
    stated_s = stamps.stated_s - back_s
    if stated.all():
        return stated_s, ~stated

    def placed(wall_s: Ints, then_s: Ints | int) -> tuple[Ints, Bools]:
        instants_s, skipped = zones.to_instants(wall_s, clock, second_pass(wall_s))
        return np.where(stated, stated_s, instants_s + then_s), skipped & ~stated

    def faults(option: tuple[Ints, Bools]) -> int:
        starts_s, skipped = option
        breaks = np.diff(np.sort(starts_s[~skipped])) != np.max(back_s)
        return int(breaks.sum() + (skipped & ~blank).sum())

    if ending_s is None:
        return placed(stamps.wall_s, 0)
    # Ends are labelled in three ways, which differ only on the days when clocks change: by the start plus
    # a step (1, 2, 4 in spring), by the clock at the end (1, 3, 4), or by counting the day's hours (1, 2, 3).
    options = [placed(stamps.wall_s - ending_s, 0), placed(stamps.wall_s, -ending_s)]
    counted_s = zones.to_instants(stamps.midnights_s, clock)[0] + stamps.seconds - ending_s
    counted = (np.where(stated, stated_s, counted_s), np.zeros_like(stated))
    if stamps.seconds.max() > DAY_S:
        return counted
    best = min(options, key=faults)
    # Counted hours stay within their day. A file in standard time has 24 of them on the short day too.
    fits = (counted_s < zones.to_instants(stamps.midnights_s + DAY_S, clock)[0]).all()
    return counted if fits and faults(counted) < faults(best) else best


def second_pass(wall_s: Ints) -> Bools:
    """Which rows repeat an earlier row's time. In a file that runs backwards, earlier rows stand lower."""
    step = -1 if wall_s[0] > wall_s[-1] else 1
    repeats = np.ones(len(wall_s), dtype=bool)
    repeats[np.unique(wall_s[::step], return_index=True)[1]] = False
    return repeats[::step]
