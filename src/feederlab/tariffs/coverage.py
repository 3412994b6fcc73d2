"""Which moments a tariff's seasons, periods and charges cover."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Bools, Ints
from feederlab.tariffs import times
from feederlab.tariffs.charges import Charge, Times
from feederlab.tariffs.times import Moments

if TYPE_CHECKING:
    from feederlab.tariffs.tariff import Tariff

Keys = tuple[str | int, ...]
"""The way to a value in a tariff file."""


def charges_of(tariff: "Tariff") -> Iterator[tuple[Keys, Charge]]:
    for key in ("energy", "surcharges", "demand"):
        for position, charge in enumerate(getattr(tariff, key)):
            yield (key, position), charge


def times_of(tariff: "Tariff") -> Iterator[tuple[Keys, Times]]:
    for name, period in tariff.periods.items():
        if period != "otherwise":
            yield from ((("periods", name, position), each) for position, each in enumerate(period))
    for keys, charge in charges_of(tariff):
        yield from (((*keys, "during", position), each) for position, each in enumerate(charge.during))


def boundaries_min(tariff: "Tariff") -> Ints:
    """Midnight, and each minute of the day at which anything starts or ends."""
    windows = {hours for _, each in times_of(tariff) for hours in each.hours}
    changes = [np.flatnonzero(np.diff(times.minutes_in(window))) + 1 for window in windows]
    return np.unique(np.concatenate([np.zeros(1, dtype=np.int64), *changes]))


class Coverage:
    """Each answer has a flag for every one of the moments."""

    def __init__(self, tariff: "Tariff", moments: Moments) -> None:
        self._moments = moments
        self.seasons = {name: _spelt(dates, times.dates_in, moments.date) for name, dates in tariff.seasons.items()}
        stated = {
            name: self._any(map(self._times, period))
            for name, period in tariff.periods.items()
            if period != "otherwise"
        }
        rest = ~self._any(stated.values())
        self.periods = {name: stated.get(name, rest) for name in tariff.periods}

    def in_season(self, names: tuple[str, ...]) -> Bools:
        return self._any_if_given([self.seasons[name] for name in names])

    def of(self, charge: Charge) -> Bools:
        in_period = self._any_if_given([self.periods[name] for name in charge.period])
        return self.in_season(charge.season) & in_period & self._any_if_given(list(map(self._times, charge.during)))

    def _times(self, chosen: Times) -> Bools:
        return (
            self.in_season(chosen.season)
            & _spelt(chosen.dates, times.dates_in, self._moments.date)
            & _spelt(chosen.days, times.days_in, self._moments.day_kind)
            & _spelt(chosen.hours, times.minutes_in, self._moments.minute)
        )

    def _any(self, flags: Iterable[Bools]) -> Bools:
        found = np.zeros(len(self._moments.minute), dtype=bool)
        for each in flags:
            found |= each
        return found

    def _any_if_given(self, flags: list[Bools]) -> Bools:
        return self._any(flags) if flags else ~self._any([])


def _spelt(texts: tuple[str, ...], parse: Callable[[str], Bools], positions: Ints) -> Bools:
    if not texts:
        return np.ones(len(positions), dtype=bool)
    return np.asarray(np.any([parse(text) for text in texts], axis=0)[positions])
