"""What a dispatch asks of a model of the feeder."""

from typing import Protocol

import numpy as np

from feederlab.core.arrays import Bools, Complexes, Floats, Ints
from feederlab.core.errors import RunError
from feederlab.network.constraints import Limit, NetworkConstraints
from feederlab.strategies.base import Day

_MAX_HALVINGS = 30
_RELIEVING_SHARES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
"""Of the chargers' full power: where to look for charging that brings a constraint back within its limit."""


class FeederModel(Protocol):
    """Both methods take cases: a step of the day, and a row of `load_kva` with each meter phase's load."""

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        """As in `network.constraints`. A case with no solution is a row of NaN."""

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        """The derivative of one level in each case, by every meter phase's real power."""


class LoadedFeeder:
    """A model's headroom in terms of the sites' kWh, which have a column per case."""

    def __init__(self, day: Day, model: FeederModel, gauges: NetworkConstraints) -> None:
        self._day, self._model, self.gauges = day, model, gauges

    def probe(self, steps: Ints, ev_kwh: Floats) -> tuple[Floats, Floats]:
        """The headroom at that charging or, where the voltage collapses under it, at a fraction of it."""
        ev_kwh = ev_kwh.copy()
        headroom_pu = self._headroom_pu(steps, ev_kwh)
        for _ in range(_MAX_HALVINGS):
            failed = np.isnan(headroom_pu).any(axis=1)
            if not failed.any():
                return ev_kwh, headroom_pu
            ev_kwh[:, failed] /= 2
            headroom_pu[failed] = self._headroom_pu(steps[failed], ev_kwh[:, failed])
        time = self._day.calendar.stamp_of(self._day.charging.steps.start + int(steps[failed][0]))
        raise RunError(f"at {time}, the feeder cannot carry its load even without EVs")

    def best_headroom_pu(self, steps: Ints, max_kwh: Floats, without_evs_pu: Floats) -> Floats:
        """The most headroom that charging gives each constraint, in the steps that violate a limit without EVs."""
        best_pu = without_evs_pu.copy()
        is_violated = (without_evs_pu < 0).any(axis=1)
        if not is_violated.any():
            return best_pu
        for share in _RELIEVING_SHARES:
            found_pu = self._headroom_pu(steps[is_violated], share * max_kwh[:, is_violated])
            best_pu[is_violated] = np.fmax(best_pu[is_violated], found_pu)
        return best_pu

    def bystanders(self, steps: Ints, max_kwh: Floats, without_evs_pu: Floats) -> Bools:
        """The assets that are overloaded anyway and carry no EVs: their current moves no more than the voltage does."""
        is_overloaded = (without_evs_pu < 0) & (self.gauges.limit == Limit.OVERLOAD)
        if not is_overloaded.any():
            return np.asarray(is_overloaded)
        before, after = (
            self._model.levels(steps, self._day.load_kva(steps, share * max_kwh))
            for share in (0, _RELIEVING_SHARES[-1])
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            change = np.abs(after / before - 1)
        most_of_squared_voltage = np.fmax.reduce(change[:, : self.gauges.channels], axis=1, keepdims=True)
        return np.asarray(is_overloaded & (change[:, self.gauges.column] <= most_of_squared_voltage))

    def slopes_pu_per_kwh(self, steps: Ints, ev_kwh: Floats, gauges: Ints) -> Floats:
        day = self._day
        per_meter_phase = self._model.slopes_per_kw(steps, day.load_kva(steps, ev_kwh), self.gauges.column[gauges])
        per_site = day.layout.total(per_meter_phase * day.layout.share_of_channel)[:, day.meter_of_site]
        return np.asarray(per_site * self.gauges.pu_per_level[gauges, None] / day.calendar.step_h)

    def _headroom_pu(self, steps: Ints, ev_kwh: Floats) -> Floats:
        return self.gauges.headroom_pu(self._model.levels(steps, self._day.load_kva(steps, ev_kwh)))
