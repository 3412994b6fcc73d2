"""A group of sites from day to day: they see the DSO's prices or schedule, and nothing else of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from feederlab.arrays import Floats
from feederlab.customers.response import best_response_kwh, earliest_kwh, rescaled_kwh, within_limits_kwh
from feederlab.customers.sites import ChargingDay, carried_over, charging_day, horizon_days
from feederlab.study.setup import Setup
from feederlab.tariffs.curves import PriceCurves


@dataclass(frozen=True)
class DayOfCharging:
    ev_kw: Floats
    """A row per step of the day, a column per site."""
    wanted_kwh: Floats
    delivered_kwh: Floats
    """Per site, for the stay that begins on the day."""

    @property
    def unmet_kwh(self) -> Floats:
        return np.maximum(np.round(self.wanted_kwh - self.delivered_kwh, 5), 0)


class SiteHost:
    def __init__(self, setup: Setup, group: slice, building_kw: Floats, *, rescales: bool = False) -> None:
        """`building_kw` has a column for each of the study's sites; this host has those in `group`.

        With `rescales`, schedules rest on a forecast, and so give only the shape of a site's charging.
        """
        self._follow = rescaled_kwh if rescales else within_limits_kwh
        self._calendar, self._horizon_days = setup.calendar, horizon_days(setup.sites)
        self._sites, self._building_kw = setup.sites[group], building_kw[:, group]
        self._yesterday_kwh = np.zeros((len(self._sites), 0))
        self._ignores_prices = np.array([site.ignores_prices for site in self._sites], dtype=np.bool_)
        self._respond: Callable[[PriceCurves, ChargingDay], Floats] = best_response_kwh
        if setup.customer_solver == "cvxpy":
            from feederlab.customers.general import general_response_kwh  # here, since cvxpy is slow to import

            self._respond = general_response_kwh

    def charge(self, day: int, signal: PriceCurves | Floats) -> DayOfCharging:
        """Respond to prices, or follow a schedule in kWh. Call it for each day in turn."""
        calendar = self._calendar
        charging = charging_day(self._sites, self._building_kw, calendar, day, self._horizon_days)
        carried_kwh = carried_over(self._yesterday_kwh, calendar, day, self._horizon_days)
        if isinstance(signal, PriceCurves):
            stay_kwh = np.where(self._ignores_prices[:, None], earliest_kwh(charging), self._respond(signal, charging))
        else:
            stay_kwh = self._follow(signal - carried_kwh, charging)
        self._yesterday_kwh = stay_kwh
        today = calendar.first_step(day + 1) - charging.steps.start
        ev_kw = (carried_kwh + stay_kwh)[:, :today].T / calendar.step_h
        return DayOfCharging(ev_kw, charging.wanted_kwh, stay_kwh.sum(axis=1))
