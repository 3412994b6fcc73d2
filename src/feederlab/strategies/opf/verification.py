"""Tries a plan in GridLAB-D before it is published, and plans again where the engine finds it worse than the model.

The planning model keeps taps and capacitors where they would be without EVs, and loads at constant power. Where that
is not so, EVs can leave a tap a step lower within its band, and only the engine can tell when.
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
"""More than the usual bands of regulators: with this much room, no tap can bring a customer to the limit."""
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
    """The first schedule that holds in rehearsal, or else the one that came closest."""
    dispatched, gauges = solve(day, model), day.gauges
    if day.rehearse is None or not times:
        return dispatched
    is_plugged_in = day.is_settled
    steps = np.arange(np.flatnonzero(is_plugged_in).max(initial=0) + 1)
    shifted = _Shifted(model, np.zeros((len(is_plugged_in), gauges.channels + gauges.rated)))

    def expected_pu(schedule_kwh: Floats) -> Floats:
        return gauges.headroom_pu(shifted.levels(steps, day.load_kva(steps, schedule_kwh[:, steps])))

    without_evs_pu, planned_pu = expected_pu(0 * dispatched.schedule_kwh), expected_pu(dispatched.schedule_kwh)
    is_judged = _in_doubt(day, without_evs_pu, planned_pu, is_plugged_in[steps])
    best, best_pu = dispatched, [-np.inf]
    for attempt in range(times if is_judged.any() else 0):
        if attempt:
            dispatched = solve(replace(day, also_by_step=shifted.shifts), shifted)
            planned_pu = expected_pu(dispatched.schedule_kwh)
        if (levels := day.rehearse(dispatched.schedule_kwh[:, steps])) is None:
            break
        found_pu = np.where(is_judged, gauges.headroom_pu(levels), np.inf)
        judged_pu = gauges.least_pu(found_pu).min(axis=0)
        if (missed_pu := judged_pu.clip(max=0).tolist()) > best_pu:
            unjudged_pu = gauges.least_pu(np.where(is_judged, np.inf, planned_pu))[is_plugged_in[steps]].min(axis=0)
            best, best_pu = replace(dispatched, least_pu=np.minimum(judged_pu, unjudged_pu)), missed_pu
        surprise_pu = np.maximum(np.where(is_judged, planned_pu, 0) - found_pu, 0)
        if not (surprise_pu[found_pu < 0] > least_surprise_pu).any():
            break
        shifted.shifts[steps] -= (surprise_pu / gauges.pu_per_level)[:, gauges.limit != Limit.OVERVOLTAGE]
    return best


def _in_doubt(day: Day, without_evs_pu: Floats, planned_pu: Floats, is_plugged_in: Bools) -> Bools:
    """The steps and gauges to rehearse: all of a limit that the plan nears, unless the voltage is too low anyway.

    Overvoltage is left out. Where a regulator causes it by answering the EVs, the model would ask for more of them.
    """
    gauges, holds = day.gauges, np.isfinite(planned_pu) & (without_evs_pu >= 0)
    is_voltage, is_rating = gauges.limit == Limit.UNDERVOLTAGE, gauges.limit == Limit.OVERLOAD
    if (without_evs_pu[is_plugged_in][:, is_voltage] < 0).any():
        return np.zeros(holds.shape, dtype=np.bool_)
    nears_voltage = planned_pu[:, is_voltage].min() < _BEYOND_CONTROLS_PU
    is_near = (planned_pu >= 0) & (planned_pu < _NEAR_RATING_PU) & (without_evs_pu > _NEAR_RATING_PU)
    return np.asarray(holds & ((is_voltage & nears_voltage) | (is_rating & is_near[:, is_rating].any())))
