"""A pooled fleet's cheapest charging under a retail tariff."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from feederlab.core.arrays import Floats
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.core.window import Window
from feederlab.customers.devices.timeline import Timeline
from feederlab.customers.equipment import Equipment
from feederlab.customers.retail import plan_for_tariffs
from feederlab.customers.sites import Site
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.metering import BilledMeter
from feederlab.tariffs.statement import Bill
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import Blocks, Timetable


@dataclass(frozen=True)
class FleetCharging:
    """What `cheapest_charging` gives.

    Attributes
    ----------
    ev_kwh : ndarray, shape (steps,)
        The fleet's energy in each step.
    unmet_kwh : ndarray, shape (days,)
        What the window, the chargers and the breaker cannot deliver.
    bill : Bill
        Of the whole meter, with the base load.
    """

    ev_kwh: Floats
    unmet_kwh: Floats
    bill: Bill


def cheapest_charging(
    tariff: Tariff,
    calendar: Calendar,
    *,
    fleet_kw: float,
    daily_kwh: float,
    window: str,
    building_kw: ArrayLike = 0.0,
    breaker_kw: float | None = None,
    foresight: Literal["month", "day"] = "month",
    blocks: Blocks = None,
    prorate: bool = False,
) -> FleetCharging:
    """Charge a pooled fleet every day for the lowest bill under a retail tariff.

    Parameters
    ----------
    tariff : Tariff
        Of the one meter that the fleet and the base load share.
    calendar : Calendar
        The steps.
    fleet_kw : float
        The power of all chargers together.
    daily_kwh : float
        The energy to deliver in each day's window.
    window : str
        The local times at which the fleet is plugged in, such as `07:00-21:00`. The end is excluded.
    building_kw : float or array_like of shape (steps,), default 0
        The base load.
    breaker_kw : float, optional
        Charging is held back so that it does not take the meter above this.
    foresight : {"month", "day"}, default "month"
        `"month"` finds the optimum. `"day"` plans each day alone, with the month's peaks carried in.
    blocks : int or sequence of int, optional
        The blocks of a subscription: one number for all billing months, or one for each. By default, the cheapest.
    prorate : bool, default False
        Whether a part month pays only its share of every monthly amount.

    Returns
    -------
    FleetCharging
        Energy that does not fit is no error: it is in `unmet_kwh`.

    Raises
    ------
    InputError
        If an argument is out of range, or the tariff has a charge that cannot be optimised.
    RunError
        If the solver fails.

    References
    ----------
    Phanivong, *Bridging the Gap in Distributed Energy Resource Operations*, PhD thesis, UC Berkeley, 2023,
    chapter 1.
    """
    if foresight not in ("month", "day"):
        raise InputError.at(None, f"foresight is 'month' or 'day', not {foresight!r}")
    if not (0 <= fleet_kw < np.inf and 0 <= daily_kwh < np.inf):
        raise InputError.at(None, "fleet_kw and daily_kwh must be finite, and not negative")
    if np.shape(building_kw) not in ((), (calendar.steps,)) or not np.isfinite(building_kw).all():
        raise InputError.at(None, f"building_kw must be one finite number, or {calendar.steps:,}: one for each step")
    try:
        site = Site("", "", "", fleet_kw, daily_kwh, Window.parse(window), breaker_kw)
    except ValueError as error:
        raise InputError.at(None, str(error)) from None
    timeline = Timeline(site, Equipment(), calendar, np.full(calendar.steps, building_kw, float))
    timetable = Timetable.over(tariff, calendar, prorate=prorate)
    plan = plan_for_tariffs(timeline, [BilledMeter(timetable)], foresight, blocks=[blocks])
    unmet_kwh = [stay.wanted_kwh - kwh.sum() for stay, kwh in zip(timeline.stays, plan.account.stay_kwh, strict=True)]
    bill = itemise(timetable, timeline.building_kwh + plan.account.ev_kwh, blocks=plan.blocks[0])
    return FleetCharging(plan.account.ev_kwh, np.round(unmet_kwh or np.zeros(calendar.days), 6) + 0.0, bill)
