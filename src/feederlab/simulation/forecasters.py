"""The DSO's forecasts of base load and charging, with the errors that the study gives them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.core.random_streams import Draw, random_stream
from feederlab.customers.devices.timeline import Report
from feederlab.customers.sites import ChargingDay, charging_day
from feederlab.network.estimator import fill_gaps
from feederlab.simulation.setup import Inputs
from feederlab.simulation.uncertainty import ForecastError
from feederlab.strategies.base import MeterHistory


class Forecaster:
    """A day's errors depend on the seed and the day alone, so every strategy of a study meets the same ones."""

    def __init__(self, inputs: Inputs, history: MeterHistory | None = None) -> None:
        self._inputs, self._setup = inputs, inputs.setup
        self._past_kva = fill_gaps(history.power_kva) if history and self._setup.forecast.history_days else None

    def building_kva(self, day: int, days: int) -> Complexes:
        """Each channel's load without EVs over `days` days, as foreseen on the eve of `day`."""
        setup, settings = self._setup, self._setup.forecast.building
        steps = setup.calendar.steps_of(day, days)
        is_persistent = settings.method == "persistence"
        load_kva = self._persisted_kva(steps, settings.lag_days) if is_persistent else self._inputs.true_kva(steps)
        if not settings.error and not settings.bias:
            return load_kva
        # An error lasts an hour whatever the step, or else short steps would average it away.
        hours = np.arange(len(load_kva)) * setup.calendar.step_s // 3600
        random = random_stream(setup.seed, Draw.BUILDING_FORECAST, day)
        factors = _factors(settings, random, hours[-1] + 1, len(setup.layout.meters))
        return load_kva * factors[hours][:, setup.layout.meter_of_channel]

    def charging(self, day: int, days: int, building_kva: Complexes, reports: Sequence[Report] = ()) -> ChargingDay:
        """The stays that begin on `day`, given the forecast of the buildings from its midnight on.

        A fleet wants the same energy every day, so persistence foresees that exactly. The times of records and the
        output of PV are always foreseen. Devices are left out unless their `reports` are given.
        """
        setup, building_kw = self._setup, self._inputs.building_kw[self._setup.calendar.steps_of(day, days)]
        if not setup.forecast.building.is_perfect:
            building_kw = setup.building_kw(setup.layout.total(building_kva.real))
        charging = charging_day(setup.sites, building_kw, setup.calendar, day, days, setup.calendar.first_step(day))
        devices = {
            row: line.span(charging.steps, told.state, building_kw[:, row], told.ev_load_kw)
            for (row, line), told in zip(self._inputs.timelines.items(), reports, strict=False)
        }
        random = random_stream(setup.seed, Draw.EV_FORECAST, day)
        factors = _factors(setup.forecast.ev_energy, random, 1, len(setup.sites))[0]
        return replace(charging, devices=devices).wanting(factors)

    def source_steps(self, steps: slice) -> Ints:
        """For each step, the one whose taps and switches the DSO expects.

        Under persistence those of the same load, and else the state at the first midnight: tomorrow's own would give
        its load away.
        """
        settings, wanted = self._setup.forecast.building, np.arange(steps.start, steps.stop)
        if settings.method != "persistence":
            return wanted
        lag = self._lag_steps(settings.lag_days)
        return np.asarray(np.maximum(steps.start - lag + (wanted - steps.start) % lag, 0))

    def _lag_steps(self, lag_days: int) -> int:
        return lag_days * 24 * 3600 // self._setup.calendar.step_s

    def _persisted_kva(self, steps: slice, lag_days: int) -> Complexes:
        assert self._past_kva is not None
        first = steps.start - self._lag_steps(lag_days)
        before_kva = self._past_kva[max(len(self._past_kva) + first, 0) :] if first < 0 else self._past_kva[:0]
        known_kva = np.vstack([before_kva, self._inputs.true_kva(slice(max(first, 0), steps.start))])
        return np.asarray(known_kva[np.arange(steps.stop - steps.start) % len(known_kva)])


def _factors(settings: ForecastError, random: np.random.Generator, cases: int, customers: int) -> Floats:
    common, own = random.standard_normal((cases, 1)), random.standard_normal((cases, customers))
    errors = np.sqrt(settings.correlation) * common + np.sqrt(1 - settings.correlation) * own
    return np.asarray(np.maximum(1 + settings.bias + settings.error * errors, 0))
