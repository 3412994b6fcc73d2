"""Reads a design's config and the files that it names, and checks them all before anything is solved."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feederlab.analysis.tariff_design.household import HouseholdProgram
from feederlab.analysis.tariff_design.model import HOURS_PER_DAY, Days, Household, Option, Rate, Rules
from feederlab.analysis.tariff_design.schema import Config, HouseholdSpec, OptionSpec
from feederlab.analysis.tariff_design.solvers import solve_afresh
from feederlab.core.arrays import Floats
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError, Place, Problem, Problems, RunError, suggestion
from feederlab.inputs.document import StudyDocument
from feederlab.inputs.power import read_power
from feederlab.inputs.tabular.table import listing
from feederlab.study.devices import SitePower
from feederlab.tariffs.files import find_tariff, read_tariff
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import Timetable

_MOST_PV_KW_PER_KW = 1.5


@dataclass(frozen=True)
class DesignCase:
    name: str
    config: Config
    days: Days
    rates: dict[str, Rate]
    households: dict[str, Household]
    files: list[Path]
    notes: list[str]


def read_case(path: Path) -> DesignCase:
    document = StudyDocument.read(path, "design config", "`households:` and `designs:`")
    if "feeder" in document.data and "households" not in document.data:
        raise InputError.at(document.place("feeder"), "this is a study, for `feederlab run`, and not a design config")
    return _Reader(document, document.validate(Config)).case()


class _Reader:
    def __init__(self, document: StudyDocument, config: Config) -> None:
        self._document, self._config, self._problems = document, config, Problems()
        self._options = config.options or {name: OptionSpec(rate=name) for name in config.rates}
        dates, weights = tuple(day.date for day in config.days), tuple(day.weight for day in config.days)
        self._days = Days(dates, weights, config.timezone, config.link_days)
        self._calendars = [Calendar(day, 1, 3600, config.timezone) for day in dates]
        self._files = [document.path]
        self._notes: list[str] = []
        self._read: dict[SitePower, Floats] = {}

    def case(self) -> DesignCase:
        config, problems = self._config, self._problems
        self._check_days()
        self._check_names()
        problems.raise_if_any()
        rates: dict[str, Rate] = {}
        for name in config.rates:
            with problems.gathering():
                rates[name] = self._rate(name)
        problems.raise_if_any()
        options = {name: _option(name, spec, rates) for name, spec in self._options.items()}
        households: dict[str, Household] = {}
        for name, spec in config.households.items():
            with problems.gathering():
                households[name] = self._household(name, spec, options)
        problems.raise_if_any()
        files = list(dict.fromkeys(file.resolve() for file in self._files))
        name = config.name or self._document.path.stem
        return DesignCase(name, config, self._days, rates, households, files, list(dict.fromkeys(self._notes)))

    def _check_days(self) -> None:
        days = self._days
        for row, calendar in enumerate(self._calendars):
            if calendar.steps != HOURS_PER_DAY:
                self._refuse(("days", row), f"the clocks change on {calendar.start}; choose a day of 24 hours")
            if calendar.start in days.dates[:row]:
                self._refuse(("days", row), f"{calendar.start} is listed twice")
        if days.linked and len(set(days.weights)) > 1:
            message = (
                "linked days need equal weights, or households would buy their energy on the day that counts least"
            )
            self._refuse(("link_days",), message)
        if not 360 <= sum(days.weights) <= 370:
            self._notes.append(f"the days' weights add up to {sum(days.weights):g}, and all other costs are for a year")

    def _check_names(self) -> None:
        config = self._config
        self._require(config.baseline.rate, config.rates, "rate", "baseline", "rate")
        for name, option in self._options.items():
            for key, rate in (("rate", option.rate), ("ev_rate", option.ev_rate)):
                if rate is not None:
                    self._require(rate, config.rates, "rate", "options", name, key)
        for name, household in config.households.items():
            for position, chosen in enumerate(household.options or ()):
                self._require_option(name, chosen, "households", name, "options", position)
            if not household.options and not self._open_to(household):
                self._refuse(("households", name), "none of the options suits this household")
        for name, population in config.populations.items():
            for kind in population.households:
                self._require(kind, config.households, "household", "populations", name, "households", kind)
        for name, choices in config.adoptions.items():
            for kind, chosen in choices.items():
                if self._require(kind, config.households, "household", "adoptions", name, kind):
                    self._require_option(kind, chosen, "adoptions", name, kind)

    def _require(self, name: str, known: Collection[str], what: str, *keys: str | int) -> bool:
        if name not in known:
            self._refuse(keys, f"there is no {what} {name!r}{suggestion(name, known) or f'; use {listing(known)}'}")
        return name in known

    def _require_option(self, kind: str, name: str, *keys: str | int) -> None:
        household = self._config.households[kind]
        if self._require(name, self._options, "option", *keys):
            if lacking := _lacking(household, self._options[name]):
                self._refuse(keys, f"the option {name!r} needs {lacking}, and {kind!r} has none")
            elif name not in self._open_to(household):
                self._refuse(keys, f"{name!r} is not among the `options` of {kind!r}")

    def _open_to(self, household: HouseholdSpec) -> list[str]:
        suitable = (name for name, option in self._options.items() if not _lacking(household, option))
        return list(dict.fromkeys(household.options or suitable))

    def _refuse(self, keys: tuple[str | int, ...], message: str) -> None:
        key = ".".join(part for part in keys if isinstance(part, str))
        self._problems.add(self._document.place(*keys), f"{key}: {message}")

    def _rate(self, name: str) -> Rate:
        given, place = self._config.rates[name], self._document.place("rates", name)
        if isinstance(given, Tariff):
            tariff = given
        else:
            try:
                self._files.append(path := find_tariff(given.file))
            except InputError as error:
                raise InputError.at(place, str(error)) from None
            try:
                tariff = read_tariff(path, record=given.record)
            except InputError as error:
                raise InputError(*(Problem(found.message, found.place or place) for found in error.problems)) from None
        self._files += [source.file for source in tariff.price_sources() if source.file]
        self._notes += [f"{name}: not billed: {part}" for part in tariff.not_billed]
        return hourly_rate(name, tariff, self._days, place)

    def _household(self, name: str, spec: HouseholdSpec, options: dict[str, Option]) -> Household:
        load_kw = self._kw(spec.load, "households", name, "load")
        pv_kw = self._kw(spec.pv.output, "households", name, "pv", "output") if spec.pv else np.zeros(len(load_kw))
        if pv_kw.max() > _MOST_PV_KW_PER_KW:
            message = f"it is for 1 kW of panels, and reaches {pv_kw.max():g} kW; scale it with `multiplier`"
            self._refuse(("households", name, "pv", "output"), message)
        open_to_it = tuple(options[option] for option in self._open_to(spec))
        household = Household(name, load_kw, pv_kw, open_to_it, spec.ev, spec.pv, spec.battery)
        if spec.ev:
            try:
                solve_afresh(HouseholdProgram(household, Option("", open_to_it[0].rate), self._days, Rules()).program)
            except RunError:
                message = f"{spec.ev.charger_kw:g} kW during {spec.ev.window} cannot make up for a day's driving"
                self._refuse(("households", name, "ev"), message)
        return household

    def _kw(self, source: SitePower, *keys: str) -> Floats:
        if source not in self._read:
            tables = [read_power(source.as_power(), calendar, ".".join(keys)) for calendar in self._calendars]
            self._notes += [note for table in tables for note in table.notes]
            self._files += [source.file] if source.file else []
            self._read[source] = np.concatenate([table.kw[:, 0] for table in tables])
        kw = self._read[source]
        if kw.min() < -0.01 * kw.max():  # inverters draw a little at night, and some tools write that down
            day, hour = divmod(int(kw.argmin()), HOURS_PER_DAY)
            self._refuse(keys, f"it must be positive, and is {kw.min():g} kW at {self._calendars[day].stamp_of(hour)}")
        return kw.clip(min=0)


def _option(name: str, spec: OptionSpec, rates: dict[str, Rate]) -> Option:
    ev_rate = None if spec.ev_rate is None else rates[spec.ev_rate]
    return Option(name, rates[spec.rate], ev_rate, spec.v2g, spec.v2g if spec.v2h is None else spec.v2h)


def _lacking(household: HouseholdSpec, option: OptionSpec) -> str | None:
    if (option.v2g or option.v2h) and (household.ev is None or household.ev.discharge_kw == 0):
        return "an `ev` that can discharge"
    return "an `ev`" if option.ev_rate is not None and household.ev is None else None


def hourly_rate(name: str, tariff: Tariff, days: Days, place: Place | None = None) -> Rate:
    if refused := list(dict.fromkeys(_beyond_prices(tariff))):
        message = f"a rate may hold only prices per kWh, and {name!r} has {', '.join(refused)}"
        raise InputError.at(place, f"{message}; the design adds the network's charges")
    import_per_kwh, export_per_kwh = np.zeros((2, len(days.dates), HOURS_PER_DAY))
    for row, day in enumerate(days.dates):
        for month in Timetable.over(tariff, Calendar(day, 1, 3600, days.timezone)).months:
            for term in month.energy:
                import_per_kwh[row] += term.kwh.T @ term.import_per_kwh
                export_per_kwh[row] += term.kwh.T @ term.export_per_kwh
    for row, hour in np.argwhere(export_per_kwh > import_per_kwh + 1e-12)[:1]:
        message = f"under {name!r} an export earns more than an import costs, at {hour:02}:00 on {days.dates[row]}"
        raise InputError.at(place, f"{message}; a household's program would buy and sell without end")
    return Rate(name, tariff, import_per_kwh.ravel(), export_per_kwh.ravel())


def _beyond_prices(tariff: Tariff) -> Iterator[str]:
    for key in ("demand", "subscription", "fixed", "minimum", "lrp", "carry_credit_until"):
        if getattr(tariff, key):
            yield f"`{key}`"
    for rate in (*tariff.energy, *tariff.surcharges):
        if rate.tiers:
            yield "`tiers`"
        if (rate.netting or tariff.netting) == "month":
            yield "`netting: month`"
