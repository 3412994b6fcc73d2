"""A tariff laid over a meter's readings or a study's steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from feederlab.core.arrays import Bools, Floats, Ints
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError, Place
from feederlab.inputs.prices import read_prices
from feederlab.inputs.sources import PriceSource
from feederlab.inputs.tabular.zones import DAY_S
from feederlab.tariffs import times
from feederlab.tariffs.charges import Amount, DemandCharge, EnergyRate, Lrp
from feederlab.tariffs.checks import Coverage, boundaries_min
from feederlab.tariffs.pieces import Pieces, numbered
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.terms import DemandTerm, EnergyTerm, LrpTerm, Month, Tiers, Windows

Blocks = int | Sequence[int] | None
"""The blocks subscribed to: the same in every billing month, a number for each, or None for the cheapest."""

PriceSeries = dict[str, tuple[int, Floats]]
"""By its source as JSON, a series' first instant and its price in each minute."""

_NETTING_S = {"15min": 900, "30min": 1800, "1h": 3600}
_SERIES_STEP_S = 60


@dataclass(frozen=True)
class Timetable:
    """A tariff laid over the times of a meter's readings, for `itemise` and `tariff_cost`.

    Made once, by `over` or `between`, it serves any number of meters with the same times.

    Attributes
    ----------
    tariff : Tariff
    edges_s : ndarray, shape (readings + 1,)
        Each reading's start and the last one's end, in seconds since 1970 UTC.
    timezone : str
        The zone of the tariff's hours, days and billing months.
    months : tuple of Month
        The charges of each billing month that the readings reach into.
    notes : tuple of str
        What was assumed about these readings' times.
    """

    tariff: Tariff
    edges_s: Ints
    timezone: str
    months: tuple[Month, ...]
    notes: tuple[str, ...]

    @classmethod
    def over(
        cls, tariff: Tariff, calendar: Calendar, *, prorate: bool = False, series: PriceSeries | None = None
    ) -> "Timetable":
        """Lay a tariff over a calendar, with a reading for each step.

        Parameters
        ----------
        tariff : Tariff
        calendar : Calendar
            The steps, and the zone of the tariff's hours.
        prorate : bool, default False
            Whether a part month pays only its share of every monthly amount.
        series : dict, optional
            A cache of the prices that tariffs take from files: they are looked for here first, and added to it.

        Returns
        -------
        Timetable

        Raises
        ------
        InputError
            If a file of prices cannot be read, or does not cover the days.
        """
        edges_s = calendar.start_s + calendar.step_s * np.arange(calendar.steps + 1)
        return cls.between(tariff, edges_s, calendar.timezone, prorate=prorate, series=series)

    @classmethod
    def between(
        cls, tariff: Tariff, edges_s: Ints, timezone: str, *, prorate: bool = False, series: PriceSeries | None = None
    ) -> "Timetable":
        """Lay a tariff over readings that follow each other without gaps, and may differ in length.

        Parameters
        ----------
        tariff : Tariff
        edges_s : array_like of int, shape (readings + 1,)
            Each reading's start and the last one's end, in seconds since 1970 UTC.
        timezone : str
            The IANA zone of the tariff's hours.
        prorate, series
            As in `over`.

        Returns
        -------
        Timetable

        Raises
        ------
        InputError
            As in `over`.
        ValueError
            If there are fewer than two edges, or they do not rise.
        """
        edges_s = np.asarray(edges_s, dtype=np.int64)
        if len(edges_s) < 2 or (np.diff(edges_s) <= 0).any():
            raise ValueError("edges_s must rise, from the first reading's start to the last one's end")
        layer = _Layer(tariff, edges_s, timezone, prorate, {} if series is None else series)
        months = layer.months()
        return cls(tariff, edges_s, timezone, months, tuple(dict.fromkeys(layer.notes)))

    @property
    def readings(self) -> int:
        return len(self.edges_s) - 1

    def blocks_by_month(self, blocks: Blocks) -> list[int | None]:
        subscription = self.tariff.subscription
        if blocks is None:
            return [None] * len(self.months)
        if subscription is None:
            raise InputError.at(None, f"blocks are given, but {self.tariff.name} has no subscription")
        counts = np.full(len(self.months), blocks) if np.ndim(blocks) == 0 else np.asarray(blocks)
        if len(counts) != len(self.months):
            raise InputError.at(None, f"blocks are given for {len(counts)} billing months of {len(self.months)}")
        least, most = subscription.min_blocks, subscription.max_blocks
        if (counts % 1).any() or counts.min() < least or (most is not None and counts.max() > most):
            allowed = f"{least} or more" if most is None else f"{least} to {most}"
            raise InputError.at(None, f"{self.tariff.name} takes {allowed} whole blocks, not {blocks}")
        return [int(count) for count in counts]


class _Layer:
    """Lays a tariff over readings, a billing month at a time."""

    def __init__(self, tariff: Tariff, edges_s: Ints, timezone: str, prorate: bool, series: PriceSeries) -> None:
        self._tariff, self._timezone, self._prorate = tariff, timezone, prorate
        self._lengths_s = np.diff(edges_s)
        self._pieces = Pieces.cut(edges_s, _grid_s(tariff), timezone)
        self._dates, self._date_of_piece = self._pieces.local_dates()
        self._series = series
        self.notes: list[str] = []

    def months(self) -> tuple[Month, ...]:
        tariff, dates = self._tariff, self._dates
        positions = np.array([times.date_position(day.month, day.day) for day in dates])
        kinds = times.day_kinds(dates, tariff.holidays, tariff.holidays_observed)
        firsts = [_month_start(day, tariff.billing_day) for day in dates]
        month_of_piece = np.array([first.toordinal() for first in firsts])[self._date_of_piece]
        cuts = [0, *(np.flatnonzero(np.diff(month_of_piece)) + 1), len(month_of_piece)]
        months = []
        for start, stop in pairwise(cuts):
            pieces, day = self._pieces[start:stop], self._date_of_piece[start:stop]
            coverage = Coverage(tariff, times.Moments(positions[day], kinds[day], pieces.wall_s % DAY_S // 60))
            months.append(self._month(firsts[day[0]], pieces, coverage))
        return tuple(months)

    def _month(self, first: date, pieces: Pieces, coverage: Coverage) -> Month:
        tariff = self._tariff
        after = _month_start(first + timedelta(days=31), tariff.billing_day)
        days = round(float(pieces.days.sum()), 9)
        weight = days / (after - first).days if self._prorate else 1.0

        def amount(given: Amount | None) -> float | None:
            return None if given is None else given.per_month * weight + given.per_day * days

        rates = [(False, rate) for rate in tariff.energy] + [(True, rate) for rate in tariff.surcharges]
        energy = [self._energy(rate, is_surcharge, pieces, coverage, weight) for is_surcharge, rate in rates]
        demand = [self._demand(charge, pieces, coverage, weight) for charge in tariff.demand]
        if tariff.subscription:
            self._note_long_readings(pieces, tariff.demand_window)
        expiry = tariff.carry_credit_until
        return Month(
            first=first,
            last=after - timedelta(days=1),
            days=days,
            weight=weight,
            readings=range(pieces.reading[0], pieces.reading[-1] + 1),
            kwh=pieces.kwh_in(numbered(pieces.reading), len(self._lengths_s)),
            energy=tuple(filter(None, energy)),
            lrp=self._lrp(tariff.lrp, pieces) if tariff.lrp else None,
            demand=tuple(filter(None, demand)),
            windows=self._windows(pieces, tariff.demand_window),
            fixed=amount(tariff.fixed),
            minimum=amount(tariff.minimum),
            credit_expires=expiry is not None and times.month_number(expiry) == first.month,
        )

    def _energy(
        self, rate: EnergyRate, is_surcharge: bool, month: Pieces, coverage: Coverage, weight: float
    ) -> EnergyTerm | None:
        if not (applies := coverage.of(rate)).any():
            return None
        if (np.diff(applies) & (np.diff(month.reading) == 0)).any():
            self.notes.append("some readings span a change of rate, and their energy is split by time")
        pieces, netting = month[applies], rate.netting or self._tariff.netting
        if netting in _NETTING_S:
            rows = pieces.windows(_NETTING_S[netting])
        else:
            rows = numbered(pieces.reading) if netting == "reading" else np.zeros_like(pieces.reading)
        tiers, shares_tiers = None, rate.tier_basis == "total" and len(rate.tiers) > 1
        if rate.tiers:
            in_force = coverage.in_season(() if shares_tiers else rate.season)
            days, months = month.days[in_force].sum(), weight * _share(month, in_force)
            limits = [(tier.up_to_kwh or 0) * months + (tier.up_to_kwh_per_day or 0) * days for tier in rate.tiers]
            tiers = Tiers(np.array([tier.per_kwh for tier in rate.tiers]), np.array(limits[:-1]))
        import_per_kwh = self._prices(rate.tiers[0].per_kwh if rate.per_kwh is None else rate.per_kwh, pieces, rows)
        export = rate.export_per_kwh
        if export is None:
            export = 0.0 if is_surcharge else self._tariff.export_per_kwh
        return EnergyTerm(
            component="surcharge" if is_surcharge else "energy",
            name=rate.label,
            kwh=pieces.kwh_in(rows, len(self._lengths_s)),
            import_per_kwh=import_per_kwh,
            export_per_kwh=import_per_kwh if export == "retail" else self._prices(export, pieces, rows),
            tiers=tiers,
            shares_tiers=shares_tiers,
        )

    def _demand(self, charge: DemandCharge, month: Pieces, coverage: Coverage, weight: float) -> DemandTerm | None:
        if not (applies := coverage.of(charge)).any():
            return None
        window_s = charge.window or self._tariff.demand_window
        self._note_long_readings(month[applies], window_s)
        windows = replace(self._windows(month[applies], window_s), counts_exports=charge.counts_exports)
        prices = np.array([tier.per_kw for tier in charge.tiers] or [charge.per_kw or 0.0])
        # A month in two seasons would otherwise pay for its peak twice.
        weight *= _share(month, coverage.in_season(charge.season))
        limits_kw = np.array([tier.up_to_kw for tier in charge.tiers[:-1]])
        return DemandTerm(charge.label, windows, Tiers(prices * weight, limits_kw))

    def _windows(self, pieces: Pieces, window_s: int) -> Windows:
        window = pieces.windows(window_s)
        firsts = np.flatnonzero(np.diff(window, prepend=-1))
        first_reading, last_reading = pieces.reading[firsts], np.maximum.reduceat(pieces.reading, firsts)
        # Windows within one reading all have its power, so one row stands for them.
        is_new = np.concatenate([[True], first_reading[:-1] != last_reading[1:]])
        rows = (np.cumsum(is_new) - 1)[window]
        hours = np.bincount(rows, pieces.length_s) / 3600
        kw = replace(pieces, share=pieces.share / hours[rows]).kwh_in(rows, len(self._lengths_s))
        return Windows(kw, pieces.start_s[firsts[is_new]])

    def _lrp(self, lrp: Lrp, pieces: Pieces) -> LrpTerm:
        given, rows = lrp.alpha_per_kwh2, pieces.windows(lrp.interval)
        if isinstance(given, PriceSource):
            given = given.model_copy(update={"unit": "per_kwh"})  # its numbers are taken as they stand
        alpha = self._prices(given, pieces, rows)
        if isinstance(given, PriceSource) and alpha.min() < 0:
            message = f"`lrp.alpha_per_kwh2` cannot be negative, and falls to {alpha.min():g}"
            raise InputError.at(Place(given.file) if given.file else None, message)
        return LrpTerm(pieces.kwh_in(rows, len(self._lengths_s)), alpha)

    def _prices(self, price: float | PriceSource, pieces: Pieces, rows: Ints) -> Floats:
        if not isinstance(price, PriceSource):
            return np.full(int(rows.max()) + 1, price)
        if (source := price.model_dump_json()) not in self._series:
            days = (self._dates[-1] - self._dates[0]).days + 1
            calendar = Calendar(self._dates[0], days, _SERIES_STEP_S, self._timezone)
            found = read_prices(price, calendar, key="")
            self._series[source] = calendar.start_s, found.per_kwh
            self.notes += found.notes
        start_s, per_kwh = self._series[source]
        return pieces.means(per_kwh[(pieces.start_s - start_s) // _SERIES_STEP_S], rows)

    def _note_long_readings(self, pieces: Pieces, window_s: int) -> None:
        if self._lengths_s[pieces.reading].max() > window_s:
            self.notes.append(
                f"readings last up to {self._lengths_s.max() / 60:g} min, longer than the demand window of "
                f"{window_s // 60} min: their mean power stands for the demand, and the true peak may be higher"
            )


def _grid_s(tariff: Tariff) -> int:
    """The longest step within which nothing in the tariff changes."""
    lrp = tariff.lrp
    if tariff.price_sources():
        return _SERIES_STEP_S
    windows_s = [tariff.demand_window, lrp.interval if lrp else 0, *(charge.window or 0 for charge in tariff.demand)]
    return math.gcd(900, *windows_s, *(60 * boundaries_min(tariff)))


def _month_start(day: date, billing_day: int) -> date:
    within = day if day.day >= billing_day else day.replace(day=1) - timedelta(days=1)
    return within.replace(day=billing_day)


def _share(month: Pieces, flags: Bools) -> float:
    return float(month.days[flags].sum() / month.days.sum())
