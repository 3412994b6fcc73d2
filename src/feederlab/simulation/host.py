"""A group of sites from day to day: they see the DSO's prices or schedule, and nothing else of it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.devices.timeline import Report
from feederlab.customers.readings import DayOfCharging, with_accounts
from feederlab.customers.response import best_response_kwh, earliest_kwh, rescaled_kwh, within_limits_kwh
from feederlab.customers.sites import ChargingDay, carried_over, charging_day, horizon_days
from feederlab.simulation.setup import Setup
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.simulation.device_host import DeviceHost

__all__ = ["DayOfCharging", "SiteHost"]


class SiteHost:
    def __init__(
        self,
        setup: Setup,
        group: slice,
        building_kw: Floats,
        *,
        rescales: bool = False,
        market_per_kwh: Floats | None = None,
    ) -> None:
        """`building_kw` has a column for each of the study's sites; this host has those in `group`.

        With `rescales`, schedules rest on a forecast, and so give only the shape of a site's charging.
        Sites with devices need `market_per_kwh`, for each step of the study.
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
        self._devices: DeviceHost | None = None
        if any(site.has_devices for site in self._sites):
            from feederlab.simulation import device_host  # here, to spare plain fleets the solvers

            assert market_per_kwh is not None
            self._devices = device_host.DeviceHost(setup, group, building_kw, market_per_kwh)

    def charge(self, day: int, signal: PriceCurves | Floats, pinned_kwh: Sequence[Floats] = ()) -> DayOfCharging:
        """Respond to prices, or follow a schedule in kWh. Call it for each day in turn.

        `pinned_kwh` is the plan's `stay_kwh`, for all of the study's sites with devices.
        """
        calendar = self._calendar
        charging = charging_day(self._sites, self._building_kw, calendar, day, self._horizon_days)
        carried_kwh = carried_over(self._yesterday_kwh, calendar, day, self._horizon_days)
        if not isinstance(signal, PriceCurves):
            stay_kwh = self._follow(signal - carried_kwh, charging)
        elif self._ignores_prices.all():
            stay_kwh = earliest_kwh(charging)
        else:
            stay_kwh = np.where(self._ignores_prices[:, None], earliest_kwh(charging), self._respond(signal, charging))
        self._yesterday_kwh = stay_kwh
        today = calendar.first_step(day + 1) - charging.steps.start
        ev_kw = (carried_kwh + stay_kwh)[:, :today].T / calendar.step_h
        plain = DayOfCharging(ev_kw, charging.wanted_kwh, stay_kwh.sum(axis=1))
        if self._devices is None:
            return plain
        self._devices.operate(day, charging.steps, signal, pinned_kwh)
        return with_accounts(plain, self._devices.accounts, calendar.steps_of(day))

    def reports(self, day: int) -> list[Report]:
        """On that day's eve, from each of its sites with devices. The day before must have been charged."""
        accounts = self._devices.accounts.values() if self._devices else ()
        return [account.report(day) for account in accounts]
