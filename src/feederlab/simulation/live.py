"""Sites whose power is settled step by step: by the DSO's limit, a customer model or an outside federate."""

from dataclasses import replace

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.readings import DayOfCharging
from feederlab.customers.sites import carried_over, charging_day, horizon_days
from feederlab.simulation.setup import Setup


class LiveSites:
    """Each day call `begin`, then `setpoints_kw` and `drew` for each step, and then `end`.

    A plain fleet that is held back catches up as soon as it can, and its stay is accounted for on the day that it ends.
    At a site with records or fixed charging, what is held back is unmet.
    """

    def __init__(self, setup: Setup, group: slice, building_kw: Floats) -> None:
        self._calendar, self._days = setup.calendar, horizon_days(setup.sites)
        self._sites, self._building_kw = setup.sites[group], building_kw[:, group]
        self._is_plain = np.array([not site.has_devices for site in self._sites], dtype=np.bool_)
        self._behind_kwh, self._stay_kwh, self._wanted_tomorrow_kwh = np.zeros((3, len(self._sites)))
        self._stay_max_kwh = self._stay_ends = np.zeros((len(self._sites), 0))

    def begin(self, day: int, planned: DayOfCharging) -> None:
        calendar, charging = (
            self._calendar,
            charging_day(self._sites, self._building_kw, self._calendar, day, self._days),
        )
        is_plugged_in = charging.max_kwh > 0
        ends = is_plugged_in & (np.cumsum(is_plugged_in[:, ::-1], axis=1)[:, ::-1] == 1)
        self._max_kwh = charging.max_kwh + carried_over(self._stay_max_kwh, calendar, day, self._days)
        self._ends = ends | (carried_over(self._stay_ends, calendar, day, self._days) > 0)
        self._stay_max_kwh, self._stay_ends = charging.max_kwh, 1.0 * ends
        later_kwh = charging.wanted_kwh * ends[:, len(planned.ev_kw) :].any(axis=1)
        self._wanted_kwh, self._wanted_tomorrow_kwh = (
            self._wanted_tomorrow_kwh + charging.wanted_kwh - later_kwh,
            later_kwh,
        )
        self._planned, self._planned_kw = planned, planned.kw
        self._drawn_kw, self._delivered_kwh = np.zeros_like(planned.ev_kw), np.zeros(len(self._sites))

    def setpoints_kw(self, step: int, max_kw: Floats) -> Floats:
        """`step` counts from the day's first."""
        step_h, planned_kw = self._calendar.step_h, self._planned_kw[step]
        catching_up_kw = np.clip(planned_kw + self._behind_kwh / step_h, 0, self._max_kwh[:, step] / step_h)
        return np.asarray(np.minimum(np.where(self._is_plain, catching_up_kw, planned_kw), max_kw))

    def drew(self, step: int, kw: Floats) -> None:
        self._drawn_kw[step], was_begun = kw, (self._stay_kwh != 0) | (self._behind_kwh != 0)
        self._behind_kwh += (self._planned_kw[step] - kw) * self._calendar.step_h
        self._stay_kwh += kw * self._calendar.step_h
        # The breaker may leave a stay no room for a while.
        goes_on = ~self._ends[:, step] & ((self._max_kwh[:, step] > 0) | was_begun)
        self._delivered_kwh += self._stay_kwh * ~goes_on
        self._behind_kwh, self._stay_kwh = self._behind_kwh * goes_on, self._stay_kwh * goes_on

    def end(self) -> DayOfCharging:
        planned, more_kw = self._planned, self._drawn_kw - self._planned_kw
        with_devices_kwh = planned.delivered_kwh + more_kw.sum(axis=0) * self._calendar.step_h
        return replace(
            planned,
            ev_kw=planned.ev_kw + more_kw,
            wanted_kwh=np.where(self._is_plain, self._wanted_kwh, planned.wanted_kwh),
            delivered_kwh=np.where(self._is_plain, self._delivered_kwh, with_devices_kwh),
        )
