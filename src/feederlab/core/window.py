"""A window of the day, such as `07:00-21:00`."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import AfterValidator

from feederlab.core.arrays import Bools
from feederlab.core.calendar import Calendar

if TYPE_CHECKING:
    pass

_MINUTES_PER_DAY = 24 * 60
_WINDOW = re.compile(r"\s*(\d\d?):([0-5]\d)\s*(?:-|\u2013|to)\s*(\d\d?):([0-5]\d)\s*")
PEAK_HOURS = "12:00-18:00"
"""The system's, in Kara et al."""


@dataclass(frozen=True)
class Window:
    """When vehicles are plugged in, in minutes after the local midnight before they arrive."""

    start_min: int
    end_min: int

    @classmethod
    def parse(cls, text: str) -> "Window":
        """Read `07:00-21:00`. An end that is not after the start is on the next day."""
        match = _WINDOW.fullmatch(text)
        if match:
            start_min, end_min = int(match[1]) * 60 + int(match[2]), int(match[3]) * 60 + int(match[4])
            if start_min < _MINUTES_PER_DAY and end_min <= _MINUTES_PER_DAY:
                return cls(start_min, end_min if end_min > start_min else end_min + _MINUTES_PER_DAY)
        raise ValueError(f"{text!r} is not a window of the day such as 07:00-21:00")

    @property
    def is_overnight(self) -> bool:
        return self.end_min > _MINUTES_PER_DAY

    def instants_s(self, calendar: Calendar, day: int) -> tuple[int, int]:
        """When the stay that begins on that day does so, and when it ends."""
        return calendar.instant_s(day, self.start_min), calendar.instant_s(day, self.end_min)

    def lingers(self, calendar: Calendar) -> bool:
        """Whether the evening's vehicles are still there at the start. At a midnight they are taken not to be."""
        return calendar.from_s is not None and calendar.instant_s(-1, self.end_min) > calendar.start_s

    def days_in(self, calendar: Calendar) -> list[int]:
        """The days, from -1 on, whose stays fall within the calendar, if only in part."""
        first = -1 if self.lingers(calendar) else int(calendar.instant_s(0, self.end_min) <= calendar.start_s)
        is_last_too_late = calendar.instant_s(calendar.days - 1, self.start_min) >= calendar.end_s
        return list(range(first, calendar.days - is_last_too_late))


def within_window(window: Window, calendar: Calendar, steps: slice) -> Bools:
    """Whether each of those steps begins within the window of some day."""
    times = map(calendar.time_of, range(steps.start, steps.stop))
    minutes = np.array([60 * time.hour + time.minute for time in times], dtype=np.int64)
    return np.asarray((minutes - window.start_min) % _MINUTES_PER_DAY < window.end_min - window.start_min)


def _window(text: str) -> str:
    Window.parse(text)
    return text


WindowText = Annotated[str, AfterValidator(_window)]
