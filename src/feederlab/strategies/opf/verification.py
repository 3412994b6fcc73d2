"""Power-flow verification: tries a plan in GridLAB-D, and plans again where the engine finds it worse than the model.

The DSO's network model keeps taps and capacitors where they would be without EVs, and loads at constant power. Where
that is not so, EVs can leave a tap a step lower within its band, and only the engine can tell when.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Bools, Complexes, Floats, Ints
from feederlab.network.constraints import Limit
from feederlab.strategies.base import Day
from feederlab.strategies.opf.cutting_planes import Dispatched
from feederlab.strategies.opf.feeder_model import FeederModel

_BEYOND_CONTROLS_PU = 0.03
"""More than the usual bands of regulators: with this much headroom, no tap can bring a customer to the limit."""
_NEAR_RATING_PU = 0.003
"""The same share of a rating, since a tap changes a current no more than it does the voltage."""


@dataclass(frozen=True)
class _Shifted:
    """A model whose levels are moved by a row for each step."""

    model: FeederModel
    shifts: Floats

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        return np.asarray(self.model.levels(steps, load_kva) + self.shifts[steps])

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        return self.model.slopes_per_kw(steps, load_kva, columns)


def rehearsed(
    day: Day, model: FeederModel, solve: Callable[[Day, FeederModel], Dispatched], times: int, least_surprise_pu: float
) -> Dispatched:
    """The first schedule that passes verification, or else the one that came closest."""
    dispatched = solve(day, model)
    constraints = day.gauges
    if day.rehearse is None or not times:
        return dispatched
    is_plugged_in = day.is_settled
    steps = np.arange(np.flatnonzero(is_plugged_in).max(initial=0) + 1)
    shifted = _Shifted(model, np.zeros((len(is_plugged_in), constraints.channels + constraints.rated)))

    def expected_pu(schedule_kwh: Floats) -> Floats:
        return constraints.headroom_pu(shifted.levels(steps, day.load_kva(steps, schedule_kwh[:, steps])))

    without_evs_pu, planned_pu = expected_pu(0 * dispatched.schedule_kwh), expected_pu(dispatched.schedule_kwh)
    is_judged = _in_doubt(day, without_evs_pu, planned_pu, is_plugged_in[steps])
    if not is_judged.any():
        return dispatched
    best, best_pu = dispatched, [-np.inf]
    for attempt in range(times):
        if attempt:
            dispatched = solve(replace(day, also_by_step=shifted.shifts), shifted)
            planned_pu = expected_pu(dispatched.schedule_kwh)
        if (levels := day.rehearse(dispatched.schedule_kwh[:, steps])) is None:
            break
        found_pu = np.where(is_judged, constraints.headroom_pu(levels), np.inf)
        judged_pu = constraints.least_pu(found_pu).min(axis=0)
        if (violations_pu := judged_pu.clip(max=0).tolist()) > best_pu:
            by_step_pu = constraints.least_pu(np.where(is_judged, np.inf, planned_pu))
            unjudged_pu = by_step_pu[is_plugged_in[steps]].min(axis=0)
            best = replace(dispatched, least_pu=np.minimum(judged_pu, unjudged_pu))
            best_pu = violations_pu
        surprise_pu = np.maximum(np.where(is_judged, planned_pu, 0) - found_pu, 0)
        if not (surprise_pu[found_pu < 0] > least_surprise_pu).any():
            break
        shifted.shifts[steps] -= (surprise_pu / constraints.pu_per_level)[:, constraints.limit != Limit.OVERVOLTAGE]
    return best


def _in_doubt(day: Day, without_evs_pu: Floats, planned_pu: Floats, is_plugged_in: Bools) -> Bools:
    """The steps and constraints to verify: all of a limit that the plan nears, unless the voltage is too low anyway.

    Overvoltage is left out. Where a regulator causes it by answering the EVs, the model would ask for more of them.
    """
    constraints = day.gauges
    holds = np.isfinite(planned_pu) & (without_evs_pu >= 0)
    is_voltage, is_rating = constraints.limit == Limit.UNDERVOLTAGE, constraints.limit == Limit.OVERLOAD
    if (without_evs_pu[is_plugged_in][:, is_voltage] < 0).any():
        return np.zeros(holds.shape, dtype=np.bool_)
    nears_voltage = planned_pu[:, is_voltage].min() < _BEYOND_CONTROLS_PU
    is_near = (planned_pu >= 0) & (planned_pu < _NEAR_RATING_PU) & (without_evs_pu > _NEAR_RATING_PU)
    return np.asarray(holds & ((is_voltage & nears_voltage) | (is_rating & is_near[:, is_rating].any())))
