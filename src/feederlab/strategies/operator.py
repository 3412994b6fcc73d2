"""The DSO from day to day: it briefs its strategy, and stands by what it has published."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from feederlab.arrays import Bools, Complexes, Floats
from feederlab.customers.sites import ChargingDay, carried_over, charging_day, horizon_days
from feederlab.strategies.base import Day, MeterHistory, Plan, Strategy
from feederlab.study.setup import Inputs
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.network.outlook import NetworkOutlook
    from feederlab.network.remote import RemoteFeeder


@dataclass(frozen=True)
class Offer:
    """What is in force over a day's horizon. Arrays have a row per site and a column per step."""

    prices: PriceCurves
    planned_kwh: Floats | None
    """The schedule, or the target behind the prices."""
    is_schedule: bool
    shortfall_pu: float
    is_plugged_in: Bools


class Operator:
    def __init__(
        self,
        strategy: Strategy,
        inputs: Inputs,
        network: "NetworkOutlook | None" = None,
        rehearsal: "RemoteFeeder | None" = None,
        profile_kw: Floats | None = None,
    ) -> None:
        self._strategy, self._inputs, self._profile_kw = strategy, inputs, profile_kw
        self._network, self._rehearsal = network, rehearsal
        self._meter_of_site = inputs.setup.layout.indices(site.meter for site in inputs.setup.sites)
        self._yesterday: Offer | None = None

    def offer(self, index: int, history: MeterHistory | None = None) -> Offer:
        """Plan the day. Call it for each day in turn."""
        day = self._brief(index, history)
        plan = self._strategy.plan(day)
        offer = self._yesterday = self._with_overnight_stays(day, plan)
        if self._rehearsal and offer.planned_kwh is not None:
            today = day.calendar.steps_of(index)
            self._rehearsal.advance(self._driven_kva(today.start, offer.planned_kwh[:, : today.stop - today.start]))
        return offer

    def _brief(self, index: int, history: MeterHistory | None) -> Day:
        inputs, setup = self._inputs, self._inputs.setup
        calendar, layout = setup.calendar, setup.layout
        charging = charging_day(setup.sites, inputs.building_kw, calendar, index, horizon_days(setup.sites))
        steps = charging.steps
        promised_kwh = np.zeros_like(charging.max_kwh)
        if self._yesterday and self._yesterday.planned_kwh is not None:
            promised_kwh = self._carried(self._yesterday.planned_kwh, index)
        background_kva, network = None, self._network and self._network.during(steps)
        if self._strategy.requires("forecast"):
            background_kva = inputs.forecast_kva(steps)
            if network and inputs.surveyed_pu is not None:
                network = network.anchored(background_kva, inputs.surveyed_pu[steps])
            background_kva += layout.spread(self._by_meter_kw(promised_kwh))
        return Day(
            calendar=calendar,
            index=index,
            sites=setup.sites,
            charging=charging,
            price_per_kwh=inputs.price_per_kwh[steps],
            price_interval_s=setup.price_interval_s,
            min_voltage_pu=setup.voltage_limits_pu[0],
            layout=layout,
            tomorrow=self._tomorrow(index) if horizon_days(setup.sites) > 1 else None,
            background_kva=background_kva,
            network=network,
            rehearse=partial(self._rehearse, steps.start, promised_kwh) if self._rehearsal else None,
            history=history,
            profile_kwh=None if self._profile_kw is None else self._profile_kw[steps].T * calendar.step_h,
        )

    def _tomorrow(self, index: int) -> ChargingDay | None:
        setup = self._inputs.setup
        if index + 1 == setup.calendar.days:
            return None
        return charging_day(setup.sites, self._inputs.building_kw, setup.calendar, index + 1, 1)

    def _rehearse(self, first_step: int, promised_kwh: Floats, ev_kwh: Floats) -> Floats | None:
        assert self._rehearsal
        return self._rehearsal.trial(self._driven_kva(first_step, promised_kwh[:, : ev_kwh.shape[1]] + ev_kwh))

    def _driven_kva(self, first_step: int, ev_kwh: Floats) -> Complexes:
        driven_kva = self._inputs.driven_kva_over(self._inputs.setup.calendar)
        return driven_kva[first_step : first_step + ev_kwh.shape[1]] + self._by_meter_kw(ev_kwh)

    def _by_meter_kw(self, ev_kwh: Floats) -> Floats:
        setup = self._inputs.setup
        return setup.layout.gather(ev_kwh.T / setup.calendar.step_h, self._meter_of_site)

    def _with_overnight_stays(self, day: Day, plan: Plan) -> Offer:
        """Vehicles that arrived yesterday keep yesterday's prices and schedule until they leave."""
        prices = plan.prices or PriceCurves.over(day.price_per_kwh, len(day.sites))
        planned_kwh, yesterday = plan.schedule_kwh, self._yesterday
        if yesterday:
            stays = self._carried(yesterday.is_plugged_in, day.index) > 0
            prices = PriceCurves(
                np.where(stays, self._carried(yesterday.prices.beta, day.index), prices.beta),
                np.where(stays, self._carried(yesterday.prices.alpha, day.index), prices.alpha),
            )
            if planned_kwh is not None and yesterday.planned_kwh is not None:
                planned_kwh = planned_kwh + self._carried(yesterday.planned_kwh, day.index)
        return Offer(prices, planned_kwh, plan.prices is None, plan.shortfall_pu, day.charging.max_kwh > 0)

    def _carried(self, yesterdays: Floats | Bools, index: int) -> Floats:
        setup = self._inputs.setup
        return carried_over(yesterdays, setup.calendar, index, horizon_days(setup.sites))
