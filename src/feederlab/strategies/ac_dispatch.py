"""Dispatch under the planning model's full AC power flow."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.network.outlook import NetworkOutlook
from feederlab.strategies.base import Day, Plan
from feederlab.strategies.dispatch import MarginPu, VoltageDispatch, VoltageModel

_BEYOND_CONTROLS_PU = 0.03
"""More than the usual bands of regulators: with this much room, no tap can bring a customer to the limit."""


@dataclass(frozen=True)
class _AcFlow:
    network: NetworkOutlook
    limit_pu: float

    def headroom_pu(self, steps: Ints, load_kva: Complexes) -> Floats:
        return self.network.voltage_pu(steps, load_kva, cut_off=np.inf) - self.limit_pu

    def slopes_pu_per_kw(self, steps: Ints, load_kva: Complexes, channels: Ints) -> Floats:
        slopes = np.empty(load_kva.shape)
        for model, cases in self.network.models(steps):
            _, firsts, same = np.unique(steps[cases], return_index=True, return_inverse=True)
            volts = model.solve(load_kva[cases][firsts])[same]  # a step's rows share one power flow
            slopes[cases] = model.sensitivity_pu_per_kw(load_kva[cases], volts, channels[cases])
        return slopes


class AcDispatch(VoltageDispatch):
    """The planning model keeps taps and capacitors where they would be without EVs, and loads at constant power.

    Where that is not so, EVs can leave a tap a step lower within its band, and only the engine can tell when. So the
    DSO then rehearses the day on its own copy of the feeder in GridLAB-D.
    """

    name = "ac-dispatch"
    needs = frozenset({"forecast", "network", "rehearsal"})

    margin_pu: MarginPu = 1e-4
    """The default covers the difference between the planning model's solution and GridLAB-D's."""
    rehearsals: Annotated[int, Field(ge=0, le=20)] = 5
    """Where the planning model is not exact, how often a day may be tried in GridLAB-D and planned again."""

    def voltage_model(self, day: Day, limit_pu: float) -> VoltageModel:
        assert day.network is not None
        return _AcFlow(day.network, limit_pu)

    def plan(self, day: Day) -> Plan:
        """The first plan that holds in rehearsal, or else the one that came closest."""
        plan, rehearse, limit_pu = super().plan(day), day.rehearse, day.min_voltage_pu
        if rehearse is None or not self.rehearsals:
            return plan
        is_plugged_in = np.asarray(day.charging.max_kwh.any(axis=0))
        steps = np.arange(np.flatnonzero(is_plugged_in).max(initial=0) + 1)
        holds_without_evs = _expected_pu(day, steps, np.zeros_like(day.charging.max_kwh)) >= limit_pu
        expected_pu = _expected_pu(day, steps, plan.schedule_kwh)
        if expected_pu.min() > limit_pu + _BEYOND_CONTROLS_PU or not holds_without_evs[is_plugged_in[steps]].all():
            return plan  # the outcome is not in doubt
        is_judged, tried = holds_without_evs & np.isfinite(expected_pu), []
        while plan.schedule_kwh is not None and (found_pu := rehearse(plan.schedule_kwh[:, steps])) is not None:
            tried.append(replace(plan, shortfall_pu=max(limit_pu - found_pu[is_judged].min(initial=1), 0)))
            surprise_pu = np.where(is_judged, np.maximum(expected_pu - found_pu, 0), 0)
            if len(tried) == self.rehearsals or not (surprise_pu[found_pu < limit_pu] > self.margin_pu / 2).any():
                break
            assert day.network is not None
            day = replace(day, network=day.network.lowered(steps, surprise_pu))
            plan = super().plan(day)
            expected_pu = _expected_pu(day, steps, plan.schedule_kwh)
        return min(tried, key=lambda plan: plan.shortfall_pu, default=plan)


def _expected_pu(day: Day, steps: Ints, schedule_kwh: Floats | None) -> Floats:
    assert day.network is not None and schedule_kwh is not None
    return day.network.voltage_pu(steps, day.load_kva(steps, schedule_kwh[:, steps]), cut_off=np.inf)
