"""The steps and local days of a study."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from feederlab.core.arrays import Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Calendar:
    """Equal steps over local days, of which the first and the last may be partial.

    A day on which the clocks change has 23 or 25 hours. Days and steps are counted from 0.

    Parameters
    ----------
    start : date
        The first local day.
    days : int
        How many local days the steps reach into.
    step_s : int
        The length of a step, in seconds.
    timezone : str
        An IANA zone, such as `America/Los_Angeles`.
    from_s : int, optional
        When the first step starts, in seconds since 1970 UTC, if that is after the first day's midnight.
    until_s : int, optional
        When the last step ends, in seconds since 1970 UTC, if that is before the last day does.

    Examples
    --------
    >>> Calendar(date(2019, 11, 3), days=1, step_s=3600, timezone="America/Los_Angeles").steps
    25
    """

    start: date
    days: int
    step_s: int
    timezone: str
    from_s: int | None = None
    until_s: int | None = None

    @classmethod
    def from_moment(cls, start: datetime, duration_s: int, step_s: int, timezone: str) -> "Calendar":
        """From a time on the local clock. Of a time that the clock shows twice, it is the first."""
        zone = ZoneInfo(timezone)
        from_s = int(start.replace(tzinfo=zone).timestamp())
        until_s = from_s + duration_s
        days = (datetime.fromtimestamp(until_s - 1, zone).date() - start.date()).days + 1
        whole = cls(start.date(), days, step_s, timezone)
        return replace(
            whole,
            from_s=from_s if from_s > whole.instant_s(0) else None,
            until_s=until_s if until_s < whole.instant_s(days) else None,
        )

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @cached_property
    def start_s(self) -> int:
        """The first step's start, in seconds since 1970 UTC."""
        return self.instant_s(0) if self.from_s is None else self.from_s

    @cached_property
    def end_s(self) -> int:
        return self.start_s + self.steps * self.step_s

    @cached_property
    def steps(self) -> int:
        return self.first_step(self.days)

    def date_of(self, day: int) -> date:
        return self.start + timedelta(days=day)

    def instant_s(self, day: int, minute: int = 0) -> int:
        """When the wall clock shows `minute` minutes past a day's midnight, in seconds since 1970 UTC."""
        wall = datetime.combine(self.date_of(day), time()) + timedelta(minutes=minute)
        return int(wall.replace(tzinfo=ZoneInfo(self.timezone)).timestamp())

    def first_step(self, day: int) -> int:
        begins_s = self.instant_s(day) if day else self.start_s
        return (min(begins_s, self.until_s or begins_s) - self.start_s) // self.step_s

    def share_of(self, day: int) -> float:
        """How much of that day the calendar covers."""
        if (day > 0 or self.from_s is None) and (day < self.days - 1 or self.until_s is None):
            return 1
        covered_s = (self.first_step(day + 1) - self.first_step(day)) * self.step_s
        return covered_s / (self.instant_s(day + 1) - self.instant_s(day))

    def steps_of(self, day: int, days: int = 1) -> slice:
        """The steps of `days` days from `day` on, as far as the calendar reaches."""
        return slice(self.first_step(day), self.first_step(min(day + days, self.days)))

    def starts_s(self) -> Ints:
        """Each step's start, in seconds since 1970 UTC."""
        return self.start_s + self.step_s * np.arange(self.steps, dtype=np.int64)

    def time_of(self, step: int) -> datetime:
        return datetime.fromtimestamp(self.start_s + step * self.step_s, ZoneInfo(self.timezone))

    def stamp_of(self, step: int) -> str:
        """A step's start, as messages give it."""
        return self.time_of(step).isoformat(timespec=timespec_for(self.step_s))

    def index(self) -> "pd.DatetimeIndex":
        """Each step's start, in local time."""
        import pandas as pd  # here, so that federates start without it

        return pd.DatetimeIndex(pd.to_datetime(self.starts_s(), unit="s", utc=True), name="time").tz_convert(
            self.timezone
        )

    def stretch(self, first_step: int, steps: int) -> "Calendar":
        """So many steps from that one on, even beyond this calendar's end."""
        first, last = self.time_of(first_step), self.time_of(first_step + steps - 1)
        from_s = self.start_s + first_step * self.step_s
        days = (last.date() - first.date()).days + 1
        return replace(self, start=first.date(), days=days, from_s=from_s, until_s=from_s + steps * self.step_s)

    def with_history(self, days: int) -> "Calendar":
        """This calendar, begun `days` days earlier."""
        if days and self.from_s is not None:
            raise ValueError("only a calendar that starts at midnight can have days of history")
        return replace(self, start=self.date_of(-days), days=self.days + days)


def timespec_for(step_s: float) -> str:
    """How finely `isoformat` must give a time to tell such steps apart."""
    return "seconds" if round(step_s) % 60 else "minutes"
