"""How a tariff spells dates, days, hours and holidays, and the moments that each spelling covers."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from feederlab.core.arrays import Bools, Ints
from feederlab.core.window import Window
from feederlab.inputs.sources import WEEKDAYS

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
DAY_KINDS = (*WEEKDAYS, "holiday")
HOLIDAY = DAY_KINDS.index("holiday")
MINUTES_PER_DAY = 24 * 60
DATES_PER_YEAR = 366

_NEW_YEAR = date(2000, 1, 1)  # of a leap year, so that every date has a position
_DAY_GROUPS = {"weekday": range(5), "weekend": range(5, 7), "holiday": range(HOLIDAY, HOLIDAY + 1)}
_ORDINALS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "1st": 0, "2nd": 1, "3rd": 2, "4th": 3}
_RANGE = re.compile(r"\s*(?:-|\u2013|\bto\b)\s*")
_OBSERVED: dict[str | None, dict[int, tuple[int, ...]]] = {
    None: {},
    "monday": {0: (-1,)},
    "nearest-weekday": {0: (-1,), 4: (1,)},
    "next-weekday": {0: (-1, -2)},
}
"""For a Monday or a Friday, how far off the days of the weekend are whose holiday it takes."""


@dataclass(frozen=True)
class Moments:
    """Local times, by all that a tariff can tell apart."""

    date: Ints
    """The position of month and day in a leap year, from 0."""
    day_kind: Ints
    """A position in `DAY_KINDS`."""
    minute: Ints
    """By the wall clock, from midnight."""

    def describe(self, row: int) -> str:
        day, (hour, minute) = _NEW_YEAR + timedelta(days=int(self.date[row])), divmod(int(self.minute[row]), 60)
        kind = DAY_KINDS[self.day_kind[row]].title()
        return f"{hour:02}:{minute:02} on {MONTHS[day.month - 1].title()} {day.day}, if that is a {kind}"


def date_position(month: int, day: int) -> int:
    return (date(_NEW_YEAR.year, month, day) - _NEW_YEAR).days


def month_number(text: str) -> int:
    """1 for `jan` or `January`."""
    try:
        return _position(text, MONTHS) + 1
    except ValueError:
        raise ValueError(f"{text!r} is not a month, such as dec") from None


def dates_in(text: str) -> Bools:
    """The dates of `jul`, `jun-sep`, `Dec 25` or `Nov 1 - Apr 30`, with both ends."""
    try:
        ends = _ends(text)
        first, last = _date_span(ends[0])[0], _date_span(ends[-1])[1]
    except ValueError:
        raise ValueError(f"{text!r} is not a span of the year such as jun-sep or May 1 - Oct 31") from None
    return _round(first, last, DATES_PER_YEAR)


def days_in(text: str) -> Bools:
    """The kinds of day in `weekdays`, `weekends`, `holidays`, `sat` or `mon-fri`."""
    if group := _DAY_GROUPS.get(text.strip().lower().removesuffix("s")):
        return np.isin(np.arange(len(DAY_KINDS)), group)
    try:
        ends = [_position(end.removesuffix("s"), WEEKDAYS) for end in _ends(text)]
    except ValueError:
        raise ValueError(
            f"{text!r} is not one of weekdays, weekends, holidays, or days such as sat or mon-fri"
        ) from None
    return np.append(_round(ends[0], ends[-1], len(WEEKDAYS)), False)


def minutes_in(text: str) -> Bools:
    """The minutes of a day in `16:00-21:00`. `21:30-08:30` is both ends of the same day."""
    window = Window.parse(text)
    return _round(window.start_min, (window.end_min - 1) % MINUTES_PER_DAY, MINUTES_PER_DAY)


def holiday_test(text: str) -> Callable[[date], bool]:
    """Whether a day is `Jul 4`, `last Monday of May` or `2024-03-29`."""
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text.strip()):
            only = date.fromisoformat(text.strip())
            return lambda day: day == only
        if match := re.fullmatch(r"(\w+) +(\w+) +(?:of|in) +(\w+)", text.strip().lower()):
            month_and_weekday = (month_number(match[3]), _position(match[2], WEEKDAYS))
            week = None if match[1] == "last" else _ORDINALS[match[1]]
            return lambda day: (day.month, day.weekday()) == month_and_weekday and _is_in_week(day, week)
        first, last = _date_span(text)
        if first == last:
            return lambda day: date_position(day.month, day.day) == first
    except (ValueError, KeyError):
        pass
    raise ValueError(f"{text!r} is not a holiday such as Jul 4, last Monday of May or 2024-03-29")


def day_kinds(days: Iterable[date], holidays: Iterable[str], observed: str | None) -> Ints:
    """Each day's position in `DAY_KINDS`. A holiday on a weekend may make a weekday one too."""
    tests = [holiday_test(holiday) for holiday in holidays]

    def kind(day: date) -> int:
        candidates = [day + timedelta(days=shift) for shift in (0, *_OBSERVED[observed].get(day.weekday(), ()))]
        return HOLIDAY if any(test(each) for test in tests for each in candidates) else day.weekday()

    return np.array([kind(day) for day in days], dtype=np.int64)


def _is_in_week(day: date, week: int | None) -> bool:
    return (day + timedelta(days=7)).month != day.month if week is None else (day.day - 1) // 7 == week


def _ends(text: str) -> list[str]:
    ends = _RANGE.split(text.strip().lower())
    if len(ends) > 2:
        raise ValueError(text)
    return ends


def _position(text: str, names: tuple[str, ...]) -> int:
    word = text.strip().lower().removesuffix(".")
    return [len(word) >= 3 and name.startswith(word) for name in names].index(True)


def _date_span(text: str) -> tuple[int, int]:
    """The first and last position of `jun`, `Jun 15` or `15 Jun`."""
    day, name = sorted(words) if len(words := text.split()) == 2 else (None, text)
    month = month_number(name)
    if day is not None:
        return (date_position(month, int(day[:9])),) * 2
    return date_position(month, 1), (date_position(month % 12 + 1, 1) - 1) % DATES_PER_YEAR


def _round(first: int, last: int, size: int) -> Bools:
    """From `first` to `last` of a cycle, going round its end if need be."""
    return np.asarray((np.arange(size) - first) % size <= (last - first) % size)
