"""The steps and local days of a study."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from feederlab.arrays import Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Calendar:
    """Equal steps over whole local days. A day on which the clocks change has 23 or 25 hours."""

    start: date
    days: int
    step_s: int
    timezone: str

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @cached_property
    def start_s(self) -> int:
        """The first step's start, in seconds since 1970 UTC."""
        return self.instant_s(0)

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
        return (self.instant_s(day) - self.start_s) // self.step_s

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
        return self.time_of(step).isoformat(timespec="minutes")

    def index(self) -> "pd.DatetimeIndex":
        """Each step's start, in local time."""
        import pandas as pd  # here, so that federates start without it

        return pd.DatetimeIndex(pd.to_datetime(self.starts_s(), unit="s", utc=True), name="time").tz_convert(
            self.timezone
        )

    def with_history(self, days: int) -> "Calendar":
        """This calendar, begun `days` days earlier."""
        return replace(self, start=self.date_of(-days), days=self.days + days)
