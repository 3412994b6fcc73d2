"""The DSO's forecasts of base load and charging. They are the only way by which the truth reaches a strategy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.core.charging_session import ChargingSession
from feederlab.core.random_streams import Draw, random_stream
from feederlab.customers.devices.span import Devices
from feederlab.customers.devices.timeline import Report, Timeline
from feederlab.customers.population import Population, fleets_wanting
from feederlab.customers.sites import ChargingDay, Site, charging_day
from feederlab.network.estimator import fill_gaps
from feederlab.simulation.case import Case, own_kw
from feederlab.simulation.uncertainty import ForecastError
from feederlab.strategies.day import DayForecast, MeterHistory

_DAY_S = 24 * 3600


class Forecaster:
    """`forecast.building` is for base load and PV, and `forecast.ev_energy` for measured sessions and fixed charging.

    The method `perfect` gives the truth, and `persistence` repeats the last days. Errors are added to either. A day's
    errors depend on the seed and the day alone, so every strategy of a study meets the same ones.
    """

    def __init__(self, case: Case, history: MeterHistory | None = None) -> None:
        self._case, self._calendar, self._settings = case, case.calendar, case.options.forecast
        self._past_kva = fill_gaps(history.power_kva) if history and self._settings.history_days else None
        self._enrolled = case.population if self._settings.is_perfect else case.population.ignoring_prices(False)
        # A session that outlasts the plan looks at the breaker's headroom beyond it.
        self._later_load_kw = case.base_load_kw
        if self._settings.building.repeats_the_past:
            self._later_load_kw = np.broadcast_to(0.0, case.base_load_kw.shape)
        self._enrolled_timeline = cache(partial(self._enrolled.timeline, base_load_kw=self._later_load_kw))
        self._latest: tuple[int, Population] | None = None

    def base_load_kva(self, day: int, days: int) -> Complexes:
        """Each meter phase's load without EVs over `days` days, as foreseen on the eve of `day`."""
        case, settings = self._case, self._settings.building
        steps = self._calendar.steps_of(day, days)
        if settings.repeats_the_past:
            load_kva = self._persisted_kva(steps, settings.lag_days)
        else:
            load_kva = case.base_case.load_kva(steps)
        if not settings.error and not settings.bias:
            return load_kva
        # An error lasts an hour whatever the step, or else short steps would average it away.
        hours = np.arange(len(load_kva)) * self._calendar.step_s // 3600
        random = random_stream(case.options.seed, Draw.BUILDING_FORECAST, day)
        factors = _factors(settings, random, hours[-1] + 1, len(case.layout.meters))
        return load_kva * factors[hours][:, case.layout.meter_of_channel]

    def sites(self, day: int) -> tuple[Site, ...]:
        """With the energy that each pooled fleet is expected to want."""
        return fleets_wanting(self._enrolled.sites, self._energy_factors(day))

    def charging(
        self, day: int, days: int, base_load_kva: Complexes | None, reports: Sequence[Report] = ()
    ) -> ChargingDay:
        """The sessions that begin on `day`, given the forecast of the base load from its midnight on.

        A perfect one need not be given. Devices are left out unless their `reports` are.
        """
        case, steps = self._case, self._calendar.steps_of(day, days)
        base_load_kw = np.array(case.base_load_kw[steps])
        if not self._settings.building.is_perfect:
            assert base_load_kva is not None
            base_load_kw = own_kw(case.layout.total(base_load_kva.real), case.layout, case.sites)
        factors = self._energy_factors(day)
        charging = charging_day(self._enrolled.sites, base_load_kw, self._calendar, day, days, steps.start)
        if not reports:
            return charging.wanting(factors)
        foreseen = self._foreseen(day)
        report_of = dict(zip(foreseen.device_rows, reports, strict=True))
        timeline: Callable[[int], Timeline] = self._enrolled_timeline
        if foreseen is not self._enrolled:
            timeline = partial(foreseen.timeline, base_load_kw=self._later_load_kw)
        takes_their_word = not self._settings.ev_energy.repeats_the_past

        def devices_at(row: int) -> Devices:
            state, fixed_kw = report_of[row]
            span = timeline(row).span(steps, state, base_load_kw[:, row], fixed_kw if takes_their_word else None)
            return span if factors[row] == 1 else span.wanting(float(factors[row]))

        return replace(charging.wanting(factors), devices=_OnDemand(foreseen.device_rows, devices_at))

    def of_day(self, day: int) -> DayForecast:
        settings = self._settings.ev_energy
        make = partial(
            _scenario, self._foreseen(day), self._energy_factors(day), settings, self._case.options.seed, day
        )
        return DayForecast(self._settings.is_perfect, settings.is_perfect, make)

    def source_steps(self, steps: slice) -> Ints:
        """For each step, the one whose taps and switches the DSO expects.

        Under persistence those of the same load, and else the state at the first midnight: tomorrow's own would give
        its load away.
        """
        settings = self._settings.building
        if not settings.repeats_the_past:
            return np.arange(steps.start, steps.stop)
        return np.maximum(self._lagged_steps(steps, settings.lag_days), 0)

    def _energy_factors(self, day: int) -> Floats:
        random = random_stream(self._case.options.seed, Draw.EV_FORECAST, day)
        return np.asarray(_factors(self._settings.ev_energy, random, 1, len(self._enrolled.sites))[0])

    def _foreseen(self, day: int) -> Population:
        """Before any errors. A pooled fleet wants each day what it declared, so persistence foresees that exactly."""
        building, ev_energy, enrolled = self._settings.building, self._settings.ev_energy, self._enrolled
        if not (
            enrolled.device_rows and (ev_energy.repeats_the_past or (building.repeats_the_past and enrolled.pv_kw))
        ):
            return enrolled
        if self._latest is None or self._latest[0] != day:
            equipment = list(enrolled.equipment)
            steps = self._calendar.steps_of(day, enrolled.horizon_days)
            if building.repeats_the_past:
                for row, kw in enrolled.pv_kw.items():
                    equipment[row] = replace(equipment[row], pv_kw=self._persisted_kw(kw, steps, building.lag_days))
            if ev_energy.repeats_the_past:
                for row, kw in enrolled.fixed_kw.items():
                    equipment[row] = replace(
                        equipment[row], ev_load_kw=self._persisted_kw(kw, steps, ev_energy.lag_days)
                    )
                for row, sessions in self._persisted_sessions(steps, ev_energy.lag_days).items():
                    equipment[row] = replace(equipment[row], records=sessions)
            self._latest = day, replace(enrolled, equipment=tuple(equipment))
        return self._latest[1]

    def _persisted_sessions(self, steps: slice, lag_days: int) -> dict[int, tuple[ChargingSession, ...]]:
        """By site: those that are plugged in already, as their drivers declared them, and the last days' over again."""
        enrolled, table, lag_s = self._enrolled, self._enrolled.measured_sessions, lag_days * _DAY_S
        now_s, end_s = (self._calendar.start_s + self._calendar.step_s * step for step in (steps.start, steps.stop))
        known = table.take(
            (table.arrival_s < now_s) & ((table.departure_s > now_s) | (table.arrival_s >= now_s - lag_s))
        )
        by_site: dict[int, list[ChargingSession]] = {row: [] for row in enrolled.device_rows}
        for row, number in zip(known.site.tolist(), known.number.tolist(), strict=True):
            session = enrolled.equipment[row].records[number]
            if session.departure_s > now_s:
                session = replace(session, progress=())  # the rest of that has yet to be measured
                by_site[row].append(session)
            for arrival_s in range(session.arrival_s + lag_s, end_s, lag_s):
                if session.arrival_s >= now_s - lag_s:
                    departure_s = session.departure_s + arrival_s - session.arrival_s
                    by_site[row].append(replace(session, arrival_s=arrival_s, departure_s=departure_s))
        return {row: tuple(sorted(found, key=lambda session: session.arrival_s)) for row, found in by_site.items()}

    def _persisted_kw(self, kw: Floats, steps: slice, lag_days: int) -> tuple[float, ...]:
        """For every step of the study, and 0 outside those. Nothing is known of the days before the first."""
        lagged, expected_kw = self._lagged_steps(steps, lag_days), np.zeros(len(kw))
        expected_kw[steps] = np.where(lagged < 0, 0, kw[np.maximum(lagged, 0)])
        return tuple(expected_kw.tolist())

    def _persisted_kva(self, steps: slice, lag_days: int) -> Complexes:
        """A strategy that does not require a forecast has no history, and so starts from no load at all."""
        first = steps.start - self._lag_steps(lag_days)
        known_kva = self._case.base_case.load_kva(slice(max(first, 0), steps.start))
        if first < 0 and self._past_kva is not None:
            known_kva = np.vstack([self._past_kva[max(len(self._past_kva) + first, 0) :], known_kva])
        elif first < 0:
            known_kva = np.pad(known_kva, ((-first, 0), (0, 0)))
        return np.asarray(known_kva[np.arange(steps.stop - steps.start) % len(known_kva)])

    def _lagged_steps(self, steps: slice, lag_days: int) -> Ints:
        lag = self._lag_steps(lag_days)
        return np.asarray(steps.start - lag + np.arange(steps.stop - steps.start) % lag)

    def _lag_steps(self, lag_days: int) -> int:
        return lag_days * _DAY_S // self._calendar.step_s


class _OnDemand(Mapping[int, Devices]):
    """Laying out a thousand sites takes longer than most price strategies do, and they never look."""

    def __init__(self, rows: list[int], make: Callable[[int], Devices]) -> None:
        self._rows, self._make = rows, cache(make)

    def __getitem__(self, row: int) -> Devices:
        return self._make(row)

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


def _scenario(
    foreseen: Population, factors: Floats, settings: ForecastError, seed: int, day: int, number: int | None
) -> Population:
    if number is not None:
        random = random_stream(seed, Draw.SCENARIOS, day, number)
        factors = factors * _factors(settings.model_copy(update={"bias": 0.0}), random, 1, len(factors))[0]
    return foreseen if (factors == 1).all() else foreseen.wanting(factors)


def _factors(settings: ForecastError, random: np.random.Generator, cases: int, customers: int) -> Floats:
    common, own = random.standard_normal((cases, 1)), random.standard_normal((cases, customers))
    errors = np.sqrt(settings.correlation) * common + np.sqrt(1 - settings.correlation) * own
    return np.asarray(np.maximum(1 + settings.bias + settings.error * errors, 0))
