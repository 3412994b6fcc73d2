"""The DSO from day to day: it briefs its strategy, and stands by what it has published."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from feederlab.arrays import Bools, Floats
from feederlab.customers.sites import carried_over, charging_day, horizon_days
from feederlab.strategies.base import Day, MeterHistory, Plan, Strategy
from feederlab.study.setup import Inputs
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.network.outlook import NetworkOutlook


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
        load_network: "Callable[[], NetworkOutlook]",
        profile_kw: Floats | None = None,
    ) -> None:
        self._strategy, self._inputs, self._profile_kw = strategy, inputs, profile_kw
        self._network = load_network() if strategy.requires("network") else None
        self._yesterday: Offer | None = None

    def offer(self, index: int, history: MeterHistory | None = None) -> Offer:
        """Plan the day. Call it for each day in turn."""
        day = self._brief(index, history)
        plan = self._strategy.plan(day)
        self._yesterday = self._with_overnight_stays(day, plan)
        return self._yesterday

    def _brief(self, index: int, history: MeterHistory | None) -> Day:
        inputs, setup = self._inputs, self._inputs.setup
        calendar, layout = setup.calendar, setup.layout
        charging = charging_day(setup.sites, inputs.building_kw, calendar, index, horizon_days(setup.sites))
        steps = charging.steps
        background_kva, network = None, self._network and self._network.during(steps)
        if self._strategy.requires("forecast"):
            background_kva = inputs.forecast_kva(steps)
            if network and inputs.surveyed_pu is not None:
                network = network.anchored(background_kva, inputs.surveyed_pu[steps])
            if self._yesterday and self._yesterday.planned_kwh is not None:
                promised_kw = self._carried(self._yesterday.planned_kwh, index).T / calendar.step_h
                meters = layout.indices(site.meter for site in setup.sites)
                background_kva += layout.spread(layout.gather(promised_kw, meters))
        return Day(
            calendar=calendar,
            index=index,
            sites=setup.sites,
            charging=charging,
            price_per_kwh=inputs.price_per_kwh[steps],
            price_interval_s=setup.price_interval_s,
            min_voltage_pu=setup.voltage_limits_pu[0],
            layout=layout,
            background_kva=background_kva,
            network=network,
            history=history,
            profile_kwh=None if self._profile_kw is None else self._profile_kw[steps].T * calendar.step_h,
        )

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
