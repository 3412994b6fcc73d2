"""Sites whose power is settled step by step: by the DSO's limit, a customer model or an outside federate."""

from dataclasses import replace

import numpy as np

from feederlab.arrays import Floats
from feederlab.customers.readings import DayOfCharging
from feederlab.customers.sites import carried_over, charging_day, horizon_days
from feederlab.study.setup import Setup


class LiveSites:
    """Each day call `begin`, then `setpoints_kw` and `drew` for each step, and then `end`.

    A plain fleet that is held back catches up as soon as it can; what it lacks when it leaves is unmet. Other devices
    keep to their plan, and the difference is put down to their vehicles.
    """

    def __init__(self, setup: Setup, group: slice, building_kw: Floats) -> None:
        self._calendar, self._days = setup.calendar, horizon_days(setup.sites)
        self._sites, self._building_kw = setup.sites[group], building_kw[:, group]
        self._is_plain = np.array([not site.has_devices for site in self._sites], dtype=np.bool_)
        self._behind_kwh = np.zeros(len(self._sites))
        self._stay_max_kwh = self._stay_ends = np.zeros((len(self._sites), 0))

    def begin(self, day: int, planned: DayOfCharging) -> None:
        calendar, stay_max_kwh = self._calendar, self._stay_max_kwh
        self._stay_max_kwh = charging_day(self._sites, self._building_kw, calendar, day, self._days).max_kwh
        self._max_kwh = self._stay_max_kwh + carried_over(stay_max_kwh, calendar, day, self._days)
        is_left = np.cumsum(self._stay_max_kwh[:, ::-1] > 0, axis=1)[:, ::-1]
        stay_ends, self._stay_ends = self._stay_ends, 1.0 * ((is_left == 1) & (self._stay_max_kwh > 0))
        self._ends = (self._stay_ends + carried_over(stay_ends, calendar, day, self._days)) > 0
        self._planned, self._planned_kw = planned, planned.kw
        self._drawn_kw, self._lacking_kwh = np.zeros_like(planned.ev_kw), np.zeros(len(self._sites))

    def setpoints_kw(self, step: int, max_kw: Floats) -> Floats:
        """`step` counts from the day's first."""
        step_h, planned_kw = self._calendar.step_h, self._planned_kw[step]
        catching_up_kw = np.clip(planned_kw + self._behind_kwh / step_h, 0, self._max_kwh[:, step] / step_h)
        return np.asarray(np.minimum(np.where(self._is_plain, catching_up_kw, planned_kw), max_kw))

    def drew(self, step: int, kw: Floats) -> None:
        self._drawn_kw[step] = kw
        self._behind_kwh += (self._planned_kw[step] - kw) * self._calendar.step_h
        is_settled = self._ends[:, step] | (self._max_kwh[:, step] == 0) & ~self._is_mid_stay(step)
        self._lacking_kwh += self._behind_kwh * is_settled
        self._behind_kwh *= ~is_settled

    def end(self) -> DayOfCharging:
        planned = self._planned
        ev_kw = planned.ev_kw + (self._drawn_kw - self._planned_kw)
        return replace(planned, ev_kw=ev_kw, delivered_kwh=planned.delivered_kwh - self._lacking_kwh)

    def _is_mid_stay(self, step: int) -> np.ndarray:
        """Behind, and with a departure still to come: the breaker may leave a stay no room for a while."""
        return np.asarray((self._behind_kwh > 0) & self._ends[:, step:].any(axis=1))
