"""A meter's readings, cut wherever a tariff could change. Power is taken as steady within a reading."""

from dataclasses import dataclass, fields
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy import sparse

from feederlab.core.arrays import Bools, Floats, Ints
from feederlab.inputs import limits
from feederlab.inputs.tabular import zones
from feederlab.inputs.tabular.dates import EPOCH
from feederlab.inputs.tabular.zones import DAY_S


@dataclass(frozen=True)
class Pieces:
    """In order of time."""

    start_s: Ints
    length_s: Ints
    wall_s: Ints
    """The start by the local clock."""
    reading: Ints
    share: Floats
    """Of its reading."""
    days: Floats
    """Its share of its local day, which may have 23 or 25 hours."""

    @classmethod
    def cut(cls, edges_s: Ints, grid_s: int, timezone: str) -> "Pieces":
        """`grid_s` divides a quarter-hour, on which every zone's midnights and clock changes fall."""
        first_s, last_s, clock = int(edges_s[0]), int(edges_s[-1]), ZoneInfo(timezone)
        limits.require_within((last_s - first_s) // grid_s, limits.ROWS, f"spans of {grid_s} s to bill", None)
        cuts_s = np.union1d(edges_s, np.arange(first_s + -first_s % grid_s, last_s, grid_s))
        start_s, length_s = cuts_s[:-1], np.diff(cuts_s)
        wall_s = zones.to_wall(start_s, clock)
        day = wall_s // DAY_S
        midnights_s = zones.to_instants(np.arange(day.min(), day.max() + 2) * DAY_S, clock)[0]
        reading = np.searchsorted(edges_s, start_s, side="right") - 1
        days = length_s / np.diff(midnights_s)[day - day.min()]
        return cls(start_s, length_s, wall_s, reading, length_s / np.diff(edges_s)[reading], days)

    def __getitem__(self, rows: slice | Bools) -> "Pieces":
        return Pieces(*(getattr(self, field.name)[rows] for field in fields(self)))

    def local_dates(self) -> tuple[list[date], Ints]:
        """The dates that occur, and each piece's position among them."""
        days, positions = np.unique(self.wall_s // DAY_S, return_inverse=True)
        return [EPOCH + timedelta(days=int(day)) for day in days], positions

    def windows(self, window_s: int) -> Ints:
        """Each piece's number among the clock's windows of that length. A repeated hour has windows of its own."""
        return numbered(self.start_s - self.wall_s % window_s)

    def kwh_in(self, groups: Ints, readings: int) -> sparse.csr_array:
        """The matrix that takes the readings' energy to each group's."""
        return sparse.csr_array((self.share, (groups, self.reading)), shape=(int(groups.max()) + 1, readings))

    def means(self, values: Floats, groups: Ints) -> Floats:
        """Weighted by time."""
        return np.asarray(np.bincount(groups, values * self.length_s) / np.bincount(groups, self.length_s))


def numbered(keys: Ints) -> Ints:
    """0 for the smallest key, 1 for the next, and so on."""
    return np.unique(keys, return_inverse=True)[1]
