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
    ev_kwh: Floats
    """For each step."""
    unmet_kwh: Floats
    """For each day: what the window, the chargers and the breaker leave no room for."""
    bill: Bill
    """Of the whole meter, with the building."""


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
    """Deliver `daily_kwh` within `window`, such as `07:00-21:00`, every day, for the lowest bill.

    `building_kw` is what else is on the meter in each step. `foresight` is as in `plan_for_tariffs`.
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
