"""Strategies that schedule the cheapest charging that holds the limits in some model of the feeder."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, PrivateAttr

from feederlab.arrays import Floats
from feederlab.network.gauges import PU_PER_LOADING, Limit
from feederlab.strategies.base import Day, Plan, ScheduleStrategy
from feederlab.strategies.cutting_planes import TOLERANCE_PU, dispatch
from feederlab.strategies.feeder_model import FeederModel
from feederlab.strategies.forecast import Overestimate, overestimated
from feederlab.strategies.guard import ONE_DAY_A_YEAR, Guard
from feederlab.strategies.soft_limits import Margins

MarginPu = Annotated[float, Field(ge=0, le=0.1)]


class VoltageDispatch(ScheduleStrategy):
    shared_profile: bool = False
    """Give all sites of a class the same profile, as the thesis does to make their bills comparable."""
    margin_pu: MarginPu = 0.0
    """Plan this far inside the voltage limits, and ten times as far inside the ratings."""
    guard: bool = True
    """Correct the model from the meters, and keep a margin that follows its misses."""
    risk: Annotated[float, Field(ge=1e-6, le=0.5)] = ONE_DAY_A_YEAR
    """The guard's chance, on any one day, of a miss beyond its margin."""
    overestimate: Overestimate = 0.0

    _guard: Guard | None = PrivateAttr(default=None)

    @abstractmethod
    def feeder_model(self, day: Day) -> FeederModel: ...

    def plan(self, day: Day) -> Plan:
        day = overestimated(day, self.overestimate)
        model = self.feeder_model(day)
        if not self.guard:
            return self.plan_on(day, model, None)
        if self._guard is None or day.yesterday is None:
            self._guard = Guard(self.risk)
        else:
            self._guard.learn(day.yesterday)
        margins = self._guard.margins(day.gauges)
        plan = self.plan_on(day, self._guard.corrected(day, model), margins)
        assert plan.schedule_kwh is not None
        self._guard.expect(day, model, plan.schedule_kwh)
        return replace(plan, margin_pu=float(margins.by_limit_pu[Limit.UNDERVOLTAGE]))

    def plan_on(self, day: Day, model: FeederModel, margins: Margins | None) -> Plan:
        gauges = day.gauges.tightened(self.margin_pu)
        schedule_kwh, least_pu = dispatch(day, model, gauges, margins=margins, shared_profile=self.shared_profile)
        return with_shortfalls(Plan(schedule_kwh=schedule_kwh), day.gauges.excess_pu(least_pu + self.margin_pu))


def with_shortfalls(plan: Plan, excess_pu: Floats) -> Plan:
    """Given how far the feeder is beyond each `Limit`."""
    tolerances_pu = 4 * TOLERANCE_PU / np.array([1, 1, PU_PER_LOADING])
    under, over, overload = np.where(excess_pu > tolerances_pu, excess_pu, 0).tolist()
    return replace(plan, shortfall_pu=max(under, over), overload_pu=overload)
