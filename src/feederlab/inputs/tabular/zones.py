"""Time zones as files name them, and conversion between wall clocks and instants."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from feederlab.core.arrays import Bools, Ints

DAY_S = 86_400

_OFFSETS_H = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
}
_OFFSETS_H |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_OFFSETS_H |= {"AKST": -9, "AKDT": -8, "HST": -10, "AEST": 10, "AEDT": 11}
# In a heading, these name a clock that changes with the seasons. European markets write CET for CET/CEST.
_SEASONAL = {
    "Europe/Brussels": {"CET", "CEST", "MEZ", "MESZ"},
    "Europe/Helsinki": {"EET", "EEST"},
    "Europe/Lisbon": {"WET", "WEST", "BST"},
    "America/New_York": {"EPT", "EDT"},
    "America/Chicago": {"CPT", "CDT"},
    "America/Denver": {"MPT", "MDT"},
    "America/Los_Angeles": {"PPT", "PDT"},
}
_OFFSET = r"([+-])([01]?\d)(?::?([0-5]\d))?"


def offset_of(text: str, local: tzinfo, year: int) -> int | None:
    """The seconds east of UTC in `-07:00`, `Z`, `UTC+1` or `PDT`."""
    if match := re.fullmatch(rf"(?:UTC|GMT)? ?{_OFFSET}", text.upper()):
        return int(f"{match[1]}1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    for month in (1, 7):  # abbreviations are not unique, so the local zone's own come first
        moment = datetime(year, month, 1, tzinfo=local)
        if moment.tzname() == text.upper():
            return int((moment.utcoffset() or timedelta()).total_seconds())
    return _OFFSETS_H[text.upper()] * 3600 if text.upper() in _OFFSETS_H else None


def zone_in(text: str, local: tzinfo, year: int) -> tzinfo | None:
    """The zone that a heading such as `MTU (CET/CEST)` or `time_utc` names."""
    if name := re.search(r"(?:Africa|America|Asia|Australia|Europe|Pacific|US)(?:/[\w-]+)+", text):
        try:
            return ZoneInfo(name[0])
        except (KeyError, ValueError, OSError):
            return None
    split = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).upper()
    found = re.findall(r"(?:UTC|GMT) ?[+-][\d:]+|[A-Z]{3,}", split)
    for zone, names in _SEASONAL.items():
        if names.intersection(found):
            return ZoneInfo(zone)
    for word in found:
        if (offset_s := offset_of(word, local, year)) is not None:
            return timezone(timedelta(seconds=offset_s))
    return None


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    """A zone's winter time, kept all year."""
    return timezone(min(datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)))


def to_instants(wall_s: Ints, clock: tzinfo, second_pass: Bools | bool = False) -> tuple[Ints, Bools]:
    """When a clock shows each time, and which times it skips. Those keep the earlier offset."""
    walls = pd.DatetimeIndex(wall_s.astype("datetime64[s]"))
    placed = walls.tz_localize(clock, ambiguous="NaT", nonexistent="NaT")
    instants_s = placed.tz_convert(None).to_numpy().astype(np.int64)
    skipped = np.zeros(len(wall_s), dtype=bool)
    folds = np.broadcast_to(second_pass, wall_s.shape)
    for row in np.flatnonzero(placed.isna()):  # around clock changes only
        wall = datetime.fromtimestamp(wall_s[row], UTC).replace(tzinfo=clock)
        before_s, after_s = wall.timestamp(), wall.replace(fold=1).timestamp()
        skipped[row] = after_s < before_s
        instants_s[row] = max(before_s, after_s) if folds[row] else before_s
    return instants_s, skipped


def to_wall(instants_s: Ints, clock: tzinfo) -> Ints:
    """What a clock shows at each instant, in seconds since it showed 1970-01-01 00:00."""
    instants = pd.DatetimeIndex(instants_s.astype("datetime64[s]"), tz=UTC)
    return instants.tz_convert(clock).tz_localize(None).to_numpy().astype(np.int64)


def shown(instant_s: int, clock: tzinfo) -> str:
    """An instant, for a message."""
    moment = datetime.fromtimestamp(instant_s, clock)
    return moment.strftime("%Y-%m-%d %H:%M:%S %Z" if moment.second else "%Y-%m-%d %H:%M %Z")
