"""A pooled fleet's cheapest charging under a retail tariff."""

from dataclasses import dataclass
from typing import Literal

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from feederlab.arrays import Floats
from feederlab.customers.sites import ChargingDay, Site, Window, charging_day, horizon_days
from feederlab.errors import InputError
from feederlab.study.calendar import Calendar
from feederlab.tariffs.costs import tariff_cost
from feederlab.tariffs.itemising import itemise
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

    `building_kw` is what else is on the meter in each step. With `foresight="month"` the result is the optimum.
    With `"day"` each day is planned alone, with the month's peaks carried in, and a subscription is settled by a first
    pass over the month: Phanivong, PhD thesis, 2023, equation 1.10.
    """
    if foresight not in ("month", "day"):
        raise InputError.at(None, f"foresight is 'month' or 'day', not {foresight!r}")
    if not (0 <= fleet_kw < np.inf and 0 <= daily_kwh < np.inf):
        raise InputError.at(None, "fleet_kw and daily_kwh must be finite, and not negative")
    if np.shape(building_kw) not in ((), (calendar.steps,)) or not np.isfinite(building_kw).all():
        raise InputError.at(None, f"building_kw must be one finite number, or {calendar.steps:,}: one for each step")
    try:
        sites = [Site("", "", "", fleet_kw, daily_kwh, Window.parse(window), breaker_kw)]
    except ValueError as error:
        raise InputError.at(None, str(error)) from None
    other_kw = np.full(calendar.steps, building_kw, float)
    stays = [charging_day(sites, other_kw[:, None], calendar, day, horizon_days(sites)) for day in range(calendar.days)]
    timetable, building_kwh = Timetable.over(tariff, calendar, prorate=prorate), other_kw * calendar.step_h
    if foresight == "month":
        ev_kwh = _plan(timetable, stays, building_kwh, blocks, floors=True)
    else:
        ev_kwh = _day_by_day(timetable, stays, building_kwh, blocks)
        if tariff.subscription and blocks is None:
            blocks = [month.blocks or 0 for month in itemise(timetable, building_kwh + ev_kwh).months]
            ev_kwh = _day_by_day(timetable, stays, building_kwh, blocks)
    unmet_kwh = np.concatenate([stay.wanted_kwh - stay.possible_kwh for stay in stays])
    return FleetCharging(ev_kwh, unmet_kwh, itemise(timetable, building_kwh + ev_kwh, blocks=blocks))


def _day_by_day(timetable: Timetable, stays: list[ChargingDay], building_kwh: Floats, blocks: Blocks) -> Floats:
    ev_kwh = np.zeros_like(building_kwh)
    for stay in stays:
        ev_kwh += _plan(timetable, [stay], building_kwh + ev_kwh, blocks, floors=False)
    return ev_kwh


def _plan(timetable: Timetable, stays: list[ChargingDay], fixed_kwh: Floats, blocks: Blocks, *, floors: bool) -> Floats:
    """The energy of these stays in each step, on top of `fixed_kwh`."""
    steps = slice(stays[0].steps.start, stays[-1].steps.stop)
    plugged = [np.flatnonzero(stay.max_kwh[0]) for stay in stays]
    max_kwh = np.concatenate([stay.max_kwh[0, rows] for stay, rows in zip(stays, plugged, strict=True)])
    if not len(max_kwh):
        return np.zeros_like(fixed_kwh)
    step_of = np.concatenate([stay.steps.start + rows for stay, rows in zip(stays, plugged, strict=True)])
    stay_of = np.repeat(np.arange(len(stays)), [len(rows) for rows in plugged])
    by_step = sparse.eye_array(len(fixed_kwh), format="csc")[:, step_of]
    by_stay = sparse.eye_array(len(stays), format="csc")[:, stay_of]

    charged_kwh = cp.Variable(len(max_kwh), nonneg=True)
    cost = tariff_cost(
        timetable,
        fixed_kwh[steps] + by_step[steps] @ charged_kwh,
        earlier_kwh=fixed_kwh[: steps.start],
        min_kwh=fixed_kwh[steps],
        max_kwh=(fixed_kwh + by_step @ max_kwh)[steps],
        blocks=blocks,
        floors=floors,
    )
    possible_kwh = np.concatenate([stay.possible_kwh for stay in stays])
    cost.minimise([charged_kwh <= max_kwh, by_stay @ charged_kwh == possible_kwh])
    return np.asarray(by_step @ np.clip(charged_kwh.value, 0, max_kwh))
