"""The DSO from day to day: it briefs its strategy, and stands by what it has published."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Bools, Complexes, Floats
from feederlab.core.random_streams import Draw, random_stream
from feederlab.customers.devices.timeline import Report
from feederlab.customers.response import best_response_kwh
from feederlab.customers.sites import carried_over, charging_day, horizon_days
from feederlab.network.constraints import as_levels
from feederlab.simulation.forecasters import Forecaster
from feederlab.simulation.plan_checks import check_controls, check_plan
from feederlab.simulation.setup import Inputs, Setup
from feederlab.simulation.uncertainty import MeterErrors
from feederlab.simulation.without_evs import anchored_outlook
from feederlab.strategies.base import Day, LoadResponsive, MeterHistory, Plan, Strategy
from feederlab.strategies.controls import Controls, Step
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.engines.gridlabd.remote import RemoteFeeder
    from feederlab.network.estimator import VoltageEstimator
    from feederlab.network.time_varying import TimeVaryingNetwork

HISTORY = -1
"""In place of a day's index."""


@dataclass(frozen=True)
class Offer:
    """What is in force over a day's horizon. Arrays have a row per site and a column per step."""

    prices: PriceCurves
    planned_kwh: Floats | None
    """The schedule, or the target behind the prices."""
    expected_kwh: Floats
    """The same or, for prices without a target, the response that the DSO foresees."""
    is_schedule: bool
    is_plugged_in: Bools
    plan: Plan


@dataclass(frozen=True)
class Supplies:
    """What a strategy is given beside the study's inputs, each only if it needs it."""

    network: "TimeVaryingNetwork | None" = None
    rehearsal: "RemoteFeeder | None" = None
    profile_kw: Floats | None = None
    estimator: "VoltageEstimator | None" = None
    ask: Callable[[str], str] | None = None


class Operator:
    """Readings reach it true, and it passes them on as the study's meters would report them."""

    def __init__(
        self, strategy: Strategy, inputs: Inputs, supplies: Supplies, history: MeterHistory | None = None
    ) -> None:
        self._strategy, self._inputs, self._supplies = strategy, inputs, supplies
        self._history = history and as_reported(history, inputs.setup, HISTORY)
        self._forecaster = Forecaster(inputs, self._history)
        self._yesterday: Offer | None = None

    def offer(self, index: int, yesterday: MeterHistory | None = None, reports: Sequence[Report] = ()) -> Offer:
        """Plan the day. Call it for each day in turn, with a report from each site that has devices."""
        day = self._brief(index, yesterday and as_reported(yesterday, self._inputs.setup, index - 1), reports)
        plan = self._strategy.plan(day)
        check_plan(plan, day)
        offer = self._yesterday = self._with_overnight_stays(day, plan)
        if (rehearsal := self._supplies.rehearsal) and offer.planned_kwh is not None:
            today = day.calendar.steps_of(index)
            rehearsal.advance(self._driven_kva(today.start, offer.planned_kwh[:, : today.stop - today.start]))
        return offer

    def controls(self, step: int, before: MeterHistory | None) -> Controls:
        """For a step of the study, given the one row of readings before it."""
        if before is None:
            return Controls()
        setup, calendar = self._inputs.setup, self._inputs.setup.calendar
        readings = (rows[0] for rows in vars(as_reported(before, setup, HISTORY, 1 + step)).values())
        seen = Step(calendar.time_of(step), calendar.step_h, setup.sites, setup.layout, *readings)
        return check_controls(self._strategy.react(seen), setup, calendar.stamp_of(step))

    def _brief(self, index: int, yesterday: MeterHistory | None, reports: Sequence[Report]) -> Day:
        inputs, setup, supplies = self._inputs, self._inputs.setup, self._supplies
        charging = charging_day(setup.sites, inputs.building_kw, setup.calendar, index, horizon_days(setup.sites))
        steps, profile_kw = charging.steps, supplies.profile_kw
        day = Day(
            calendar=setup.calendar,
            index=index,
            sites=setup.sites,
            charging=charging,
            price_per_kwh=inputs.price_per_kwh[steps],
            price_interval_s=setup.price_interval_s,
            min_voltage_pu=setup.voltage_limits_pu[0],
            max_voltage_pu=setup.voltage_limits_pu[1],
            max_loading_pu=setup.max_loading_pu,
            layout=setup.layout,
            history=self._history,
            yesterday=yesterday,
            estimator=supplies.estimator,
            profile_kwh=None if profile_kw is None else profile_kw[steps].T * setup.calendar.step_h,
            peak_hours=setup.peak_hours,
            seed=setup.seed,
            ask=supplies.ask,
        )
        if self._strategy.requires("forecast"):
            return self._with_forecasts(day, reports)
        timelines = zip(inputs.timelines.items(), reports, strict=True)
        devices = {row: line.span(steps, told.state, None, told.ev_load_kw) for (row, line), told in timelines}
        return replace(day, charging=replace(charging, devices=devices))

    def _with_forecasts(self, day: Day, reports: Sequence[Report]) -> Day:
        inputs, calendar, steps, horizon = self._inputs, day.calendar, day.charging.steps, horizon_days(day.sites)
        promised_kwh = np.zeros_like(day.charging.max_kwh)
        if self._yesterday and self._yesterday.planned_kwh is not None:
            promised_kwh = self._carried(self._yesterday.planned_kwh, day.index)
        promised_kva = inputs.setup.by_channel_kva(promised_kwh.T / calendar.step_h)
        building_kva, tomorrow = self._forecaster.building_kva(day.index, horizon), None
        if horizon > 1 and day.index + 1 < calendar.days:
            tomorrow = self._forecaster.charging(day.index + 1, 1, building_kva[day.steps_today :])
        network = self._supplies.network
        return replace(
            day,
            charging=self._forecaster.charging(day.index, horizon, building_kva, reports),
            tomorrow=tomorrow,
            background_kva=building_kva + promised_kva,
            promised_kva=promised_kva,
            network=network and anchored_outlook(inputs, network, self._forecaster.source_steps(steps)),
            rehearse=partial(self._rehearse, steps.start, promised_kwh) if self._supplies.rehearsal else None,
        )

    def _rehearse(self, first_step: int, promised_kwh: Floats, ev_kwh: Floats) -> Floats | None:
        assert self._supplies.rehearsal
        found = self._supplies.rehearsal.trial(
            self._driven_kva(first_step, promised_kwh[:, : ev_kwh.shape[1]] + ev_kwh)
        )
        if found is None:
            return None
        return as_levels(np.array([step.voltage_pu for step in found]), np.array([step.loading_pu for step in found]))

    def _driven_kva(self, first_step: int, ev_kwh: Floats) -> Complexes:
        setup = self._inputs.setup
        driven_kva = self._inputs.driven_kva_over(setup.calendar)[first_step : first_step + ev_kwh.shape[1]]
        return driven_kva + setup.layout.gather(ev_kwh.T / setup.calendar.step_h, setup.meter_of_site)

    def _with_overnight_stays(self, day: Day, plan: Plan) -> Offer:
        """A plain fleet that arrived yesterday keeps yesterday's prices and schedule until it leaves."""
        prices = plan.prices or PriceCurves.over(day.price_per_kwh, len(day.sites))
        expected_kwh = self._response_kwh(day, prices) if plan.schedule_kwh is None else plan.schedule_kwh
        may_draw = day.charging.max_kwh > 0
        may_draw[list(day.charging.devices)] = True
        expected_kwh, yesterday = expected_kwh * may_draw, self._yesterday
        if yesterday:
            stays = self._carried(yesterday.is_plugged_in, day.index) > 0
            prices = PriceCurves(
                np.where(stays, self._carried(yesterday.prices.beta, day.index), prices.beta),
                np.where(stays, self._carried(yesterday.prices.alpha, day.index), prices.alpha),
            )
            expected_kwh = expected_kwh + self._carried(yesterday.expected_kwh, day.index)
        planned_kwh = None if plan.schedule_kwh is None else expected_kwh
        return Offer(prices, planned_kwh, expected_kwh, plan.prices is None, day.charging.max_kwh > 0, plan)

    def _response_kwh(self, day: Day, prices: PriceCurves) -> Floats:
        """Sites with devices each take a solver's time, and so are foreseen only where credits rest on it."""
        response_kwh = best_response_kwh(prices, day.charging)
        if day.charging.devices and isinstance(self._strategy, LoadResponsive) and self._strategy.credits:
            from feederlab.customers.devices.response import best_response  # here, to spare plain fleets the solvers

            for row, devices in day.charging.devices.items():
                response_kwh[row] = best_response(devices, prices.beta[row], prices.alpha[row], day.price_per_kwh).kwh
        return response_kwh

    def _carried(self, yesterdays: Floats | Bools, index: int) -> Floats:
        """Sites with devices are planned afresh each day."""
        setup = self._inputs.setup
        carried = carried_over(yesterdays, setup.calendar, index, horizon_days(setup.sites))
        carried[setup.device_rows] = 0
        return carried


def as_reported(true: MeterHistory, setup: Setup, day: int, *step: int) -> MeterHistory:
    """A dropped reading is NaN on all of its meter's phases. With `step`, it is of that one alone."""
    errors, layout = setup.meter_errors, setup.layout
    if errors == MeterErrors():
        return true
    random = random_stream(setup.seed, Draw.METERS, day - HISTORY, *step)
    volt_noise, kw_noise, kvar_noise = random.standard_normal((3, *true.voltage_pu.shape))
    is_dropped = (random.random((len(volt_noise), len(layout.meters))) < errors.dropped)[:, layout.meter_of_channel]
    kw, kvar = true.power_kva.real, true.power_kva.imag
    power_kva = true.power_kva + errors.power_noise * (kw * kw_noise + 1j * kvar * kvar_noise)
    return replace(
        true,
        voltage_pu=np.where(is_dropped, np.nan, true.voltage_pu + errors.voltage_noise_pu * volt_noise),
        power_kva=np.where(is_dropped, complex(np.nan, np.nan), power_kva),
    )
