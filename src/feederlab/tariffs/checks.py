"""What can be wrong between a tariff's keys: unknown names, gaps, overlaps and charges that never apply."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Bools, Ints
from feederlab.core.errors import suggestion
from feederlab.inputs.sources import PriceSource
from feederlab.tariffs import times
from feederlab.tariffs.charges import Charge, Times
from feederlab.tariffs.times import DATES_PER_YEAR, HOLIDAY, Moments

if TYPE_CHECKING:
    from feederlab.tariffs.tariff import Tariff

Keys = tuple[str | int, ...]
"""The way to a value in a tariff file."""
Fault = tuple[Keys, str]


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


def faults(tariff: "Tariff") -> list[Fault]:
    """Those of the first stage that has any, since later stages would only repeat them."""
    if found := [*_unknown_names(tariff), *_clashing_keys(tariff)]:
        return found
    grid = np.meshgrid(
        np.arange(DATES_PER_YEAR), np.arange(HOLIDAY + bool(tariff.holidays)), boundaries_min(tariff), indexing="ij"
    )
    moments = Moments(*(axis.ravel() for axis in grid))
    coverage = Coverage(tariff, moments)
    seasons = [(name, repr(name), flags) for name, flags in coverage.seasons.items()]
    periods = [(name, repr(name), flags) for name, flags in coverage.periods.items()]
    rates = [(row, f"rate {row + 1} ({rate.label})", coverage.of(rate)) for row, rate in enumerate(tariff.energy)]
    return (
        list(_not_once("seasons", "season", seasons, moments))
        or list(_not_once("periods", "period", periods, moments))
        or [*_not_once("energy", "rate", rates, moments), *_idle_charges(tariff, coverage)]
    )


def _unknown_names(tariff: "Tariff") -> Iterator[Fault]:
    for keys, part in (*times_of(tariff), *charges_of(tariff)):
        for key, known in (("season", tariff.seasons), ("period", tariff.periods)):
            for name in getattr(part, key, ()):
                if name not in known:
                    yield (*keys, key), f"{name!r} is not one of `{key}s`{suggestion(name, known)}"


def _clashing_keys(tariff: "Tariff") -> Iterator[Fault]:
    if not any([*charges_of(tariff), tariff.lrp, tariff.subscription, tariff.fixed, tariff.minimum]):
        yield (), "this tariff charges nothing; give at least `energy`, such as {per_kwh: 0.2}"
    for name in [name for name, period in tariff.periods.items() if period == "otherwise"][1:]:
        yield ("periods", name), "only one period can be `otherwise`"
    if not tariff.energy and tariff.export_per_kwh != 0:
        yield ("export_per_kwh",), "is the export price of the `energy` rates, and there are none"
    for key, rates, default in (("energy", tariff.energy, tariff.export_per_kwh), ("surcharges", tariff.surcharges, 0)):
        for position, rate in enumerate(rates):
            prices = (rate.per_kwh, default if rate.export_per_kwh is None else rate.export_per_kwh)
            if (rate.netting or tariff.netting) == "month" and any(isinstance(each, PriceSource) for each in prices):
                advice = "set this rate's `netting` to reading, with `export_per_kwh: retail` for full credit"
                yield (key, position), f"a series of prices cannot be netted over a month; {advice}"


def _not_once(key: str, noun: str, parts: Sequence[tuple[str | int, str, Bools]], moments: Moments) -> Iterator[Fault]:
    """The first gap, and the first overlap of each part with one before it."""
    owner = np.full(len(moments.minute), -1)
    for position, (part_key, name, flags) in enumerate(parts):
        if (twice := flags & (owner >= 0)).any():
            row = int(twice.argmax())
            yield (key, part_key), f"{name} overlaps {parts[owner[row]][1]} at {moments.describe(row)}"
        owner[flags] = position
    if parts and (owner < 0).any():
        advice = "; add those times, or make one period `otherwise`" if key == "periods" else ""
        yield (key,), f"there is a gap: no {noun} covers {moments.describe(int(owner.argmin()))}{advice}"


def _idle_charges(tariff: "Tariff", coverage: Coverage) -> Iterator[Fault]:
    for keys, charge in charges_of(tariff):
        if not coverage.of(charge).any():
            yield keys, f"{charge.label!r} never applies: no moment meets all of its `season`, `period` and `during`"
