"""Dispatch under the planning model's full AC power flow."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from feederlab.arrays import Bools, Complexes, Floats, Ints
from feederlab.network.gauges import Limit, as_levels
from feederlab.network.outlook import NetworkOutlook
from feederlab.strategies.base import Day, Plan
from feederlab.strategies.dispatch import MarginPu, VoltageDispatch, with_shortfalls
from feederlab.strategies.feeder_model import FeederModel
from feederlab.strategies.soft_limits import Margins

_BEYOND_CONTROLS_PU = 0.03
"""More than the usual bands of regulators: with this much room, no tap can bring a customer to the limit."""
_NEAR_RATING_PU = 0.003
"""A tap changes a current by no larger a share than it changes the voltage."""


@dataclass(frozen=True)
class _AcFlow:
    network: NetworkOutlook

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        return as_levels(*self.network.solve(steps, load_kva))

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        slopes, channels = np.empty(load_kva.shape), load_kva.shape[1]
        for model, cases in self.network.models(steps):
            _, firsts, same = np.unique(steps[cases], return_index=True, return_inverse=True)
            volts = np.empty_like(load_kva)
            volts[cases] = model.solve(load_kva[cases][firsts])[same]  # a step's rows share one power flow
            if (rows := cases & (columns < channels)).any():
                voltage_pu = model.magnitude_pu(volts[rows])[np.arange(rows.sum()), columns[rows]]
                if self.network.corrections_pu:
                    voltage_pu += self.network.corrections_pu[0][steps[rows], columns[rows]]
                per_kw = model.sensitivity_pu_per_kw(load_kva[rows], volts[rows], columns[rows])
                slopes[rows] = 2 * voltage_pu[:, None] * per_kw
            if (rows := cases & (columns >= channels)).any():
                slopes[rows] = model.loading_per_kw(load_kva[rows], volts[rows], columns[rows] - channels)
        return slopes


@dataclass(frozen=True)
class _Shifted:
    """A model whose levels are moved by a row for each step."""

    model: FeederModel
    shifts: Floats

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        return np.asarray(self.model.levels(steps, load_kva) + self.shifts[steps])

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        return self.model.slopes_per_kw(steps, load_kva, columns)


class AcDispatch(VoltageDispatch):
    """The planning model keeps taps and capacitors where they would be without EVs, and loads at constant power.

    Where that is not so, EVs can leave a tap a step lower within its band, and only the engine can tell when. So the
    DSO then rehearses the day on its own copy of the feeder in GridLAB-D.
    """

    name = "ac-dispatch"
    needs = frozenset({"forecast", "network", "rehearsal"})

    margin_pu: MarginPu = 1e-4
    """The default covers the difference between the planning model's solution and GridLAB-D's."""
    guard: bool = False
    rehearsals: Annotated[int, Field(ge=0, le=20)] = 5
    """Where the planning model is not exact, how often a day may be tried in GridLAB-D and planned again."""

    def feeder_model(self, day: Day) -> FeederModel:
        assert day.network is not None
        return _AcFlow(day.network)

    def plan_on(self, day: Day, model: FeederModel, margins: Margins | None) -> Plan:
        """The first plan that holds in rehearsal, or else the one that came closest."""
        plan, rehearse, gauges = super().plan_on(day, model, margins), day.rehearse, day.gauges
        if rehearse is None or not self.rehearsals:
            return plan
        is_plugged_in = np.asarray(day.charging.max_kwh.any(axis=0))
        steps = np.arange(np.flatnonzero(is_plugged_in).max(initial=0) + 1)
        without_evs_pu = _expected_pu(day, model, steps, np.zeros_like(day.charging.max_kwh))
        expected_pu = _expected_pu(day, model, steps, plan.schedule_kwh)
        is_judged = _in_doubt(day, without_evs_pu, expected_pu, is_plugged_in[steps])
        shifts, tried = np.zeros((len(is_plugged_in), gauges.channels + gauges.rated)), []
        while is_judged.any() and plan.schedule_kwh is not None:
            if (found := rehearse(plan.schedule_kwh[:, steps])) is None:
                break
            found_pu = gauges.headroom_pu(found)
            unjudged_pu = np.where(is_plugged_in[steps, None], expected_pu, np.inf)
            least_pu = gauges.least_pu(np.where(is_judged, found_pu, unjudged_pu)).min(axis=0)
            tried.append(
                (
                    gauges.least_pu(np.where(is_judged, found_pu, 0)).min(axis=0),
                    with_shortfalls(plan, gauges.excess_pu(least_pu)),
                )
            )
            with np.errstate(invalid="ignore"):
                surprise_pu = np.where(is_judged, np.maximum(expected_pu - found_pu, 0), 0)
            if len(tried) == self.rehearsals or not (surprise_pu[found_pu < 0] > self.margin_pu / 2).any():
                break
            shifts[steps] -= (surprise_pu / gauges.pu_per_level)[:, gauges.limit != Limit.OVERVOLTAGE]
            shifted = _Shifted(model, shifts.copy())
            plan = super().plan_on(replace(day, also_by_step=shifted.shifts), shifted, margins)
            expected_pu = _expected_pu(day, shifted, steps, plan.schedule_kwh)
        return max(tried, key=lambda trial: trial[0].clip(max=0).tolist())[1] if tried else plan


def _in_doubt(day: Day, without_evs_pu: Floats, expected_pu: Floats, is_plugged_in: Bools) -> Bools:
    """The steps and gauges to rehearse: all of a limit that the plan nears, unless it is broken anyway.

    Overvoltage is left out. Where a regulator causes it by answering the EVs, the model would ask for more of them.
    """
    gauges, holds = day.gauges, np.isfinite(expected_pu) & (without_evs_pu >= 0)
    is_voltage, is_rating = gauges.limit == Limit.UNDERVOLTAGE, gauges.limit == Limit.OVERLOAD
    holds_voltage = (without_evs_pu[is_plugged_in][:, is_voltage] >= 0).all()
    nears_voltage = holds_voltage and expected_pu[:, is_voltage].min() < _BEYOND_CONTROLS_PU
    is_near = holds & (expected_pu >= 0) & (expected_pu < _NEAR_RATING_PU) & (without_evs_pu > _NEAR_RATING_PU)
    return np.asarray(holds & ((is_voltage & nears_voltage) | (is_rating & is_near[:, is_rating].any())))


def _expected_pu(day: Day, model: FeederModel, steps: Ints, schedule_kwh: Floats | None) -> Floats:
    assert schedule_kwh is not None
    return day.gauges.headroom_pu(model.levels(steps, day.load_kva(steps, schedule_kwh[:, steps])))
