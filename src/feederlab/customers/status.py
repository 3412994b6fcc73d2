"""What a site tells of itself as a step begins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from feederlab.core.arrays import Floats


@dataclass(frozen=True)
class PluggedIn:
    """A vehicle or a pooled fleet that is at its chargers for all or part of a step.

    Attributes
    ----------
    arrival, departure : datetime
        In the study's time zone.
    due_kwh : float
        What it must still draw before it leaves, as of the step's start.
    max_kw : float
        The power of its chargers together.
    vehicles : int
        1, unless it is a fleet.
    """

    arrival: datetime
    departure: datetime
    due_kwh: float
    max_kw: float
    vehicles: int = 1


@dataclass(frozen=True)
class SiteStatus:
    """A site's devices as a step begins.

    Attributes
    ----------
    plugged_in : tuple of PluggedIn
        Its measured sessions, its pooled fleet and its V2G fleet, as far as they are there.
    rated_kw : float
        The power of the chargers in use, of its battery's charger and of its fixed charging, together.
    battery_kwh : float
        What its battery holds, with the reserve.
    """

    plugged_in: tuple[PluggedIn, ...] = ()
    rated_kw: float = 0.0
    battery_kwh: float = 0.0

    @property
    def due_kwh(self) -> float:
        """Of all that is plugged in."""
        return sum(vehicle.due_kwh for vehicle in self.plugged_in)

    def as_json(self) -> dict[str, object]:
        plugged_in = [
            vars(vehicle) | {"arrival": vehicle.arrival.isoformat(), "departure": vehicle.departure.isoformat()}
            for vehicle in self.plugged_in
        ]
        return vars(self) | {"plugged_in": plugged_in}


@dataclass(frozen=True, eq=False)
class Statuses(Mapping[str, SiteStatus]):
    """By the site's name. They are kept as arrays, since most strategies look at few of them."""

    names: Sequence[str]
    timezone: str
    by_site: Floats
    """A row for each site: its `rated_kw` and its `battery_kwh`."""
    plugged_in: Floats
    """In order of site: the site's row, then the fields of `PluggedIn`, with times in seconds since 1970 UTC."""

    def __getitem__(self, name: str) -> SiteStatus:
        row, zone = self._row_of[name], ZoneInfo(self.timezone)
        first, stop = np.searchsorted(self.plugged_in[:, 0], [row, row + 1])
        plugged_in = tuple(
            PluggedIn(
                datetime.fromtimestamp(arrival_s, zone), datetime.fromtimestamp(departure_s, zone), kwh, kw, int(count)
            )
            for _, arrival_s, departure_s, kwh, kw, count in self.plugged_in[first:stop].tolist()
        )
        return SiteStatus(plugged_in, *self.by_site[row].tolist())

    def __iter__(self) -> Iterator[str]:
        return iter(self._row_of)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}
