"""Load-responsive prices under which each site's cheapest charging is the DSO's target.

Phanivong and Callaway, section III. A site that is neither empty nor full in a step pays the marginal price
`beta + 2 alpha x` there, and it evens that price out over its steps. So the DSO picks one level, and sets each
alpha such that the marginal price reaches the level exactly at the target.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from feederlab.arrays import Floats
from feederlab.customers.sites import ChargingDay
from feederlab.strategies.ac_dispatch import AcDispatch
from feederlab.strategies.base import Day, LoadResponsive, Plan, Strategy
from feederlab.strategies.choice import ChosenSchedule
from feederlab.strategies.forecast import Overestimate, overestimated
from feederlab.tariffs.curves import PriceCurves

PAPER_THETA = 10.0
"""The paper's slope for the steps in which a separately metered site should buy nothing."""

_NOISE_KWH = 1e-7
_LEVEL_GAP_PER_KWH = 1e-5
_LEAK_KW = 1e-4


def paper_alpha(price_per_kwh: Floats, target_kwh: Floats, other_kwh: Floats | None = None) -> Floats:
    """One site's slopes by equations 10 to 13, with a seed slope of 0. A negative target is a sale.

    `other_kwh` is the building on a shared meter. There the paper leaves alpha at 0 wherever the target is 0,
    so the site charges in a cheap step that the DSO wanted empty.
    """
    is_used = np.abs(target_kwh) > _NOISE_KWH
    theta = PAPER_THETA if other_kwh is None else 0.0
    level = price_per_kwh[target_kwh > _NOISE_KWH].max(initial=price_per_kwh.min())
    metered_kwh = target_kwh if other_kwh is None else target_kwh + other_kwh
    with np.errstate(divide="ignore", invalid="ignore"):
        alpha = (level - price_per_kwh) / (2 * metered_kwh)
    return np.where(is_used & np.isfinite(alpha) & (alpha >= 0), alpha, theta)


def without_zero_slopes(alpha: Floats) -> Floats:
    """The paper's remedy, in section VI: each slope of 0 becomes the least of the others. It moves the response."""
    return np.where(alpha > 0, alpha, alpha[alpha > 0].min()) if alpha.any() else alpha


def corrected_prices(
    price_per_kwh: Floats, target_kwh: Floats, charging: ChargingDay, step_h: float, *, no_zero_slope: bool = False
) -> PriceCurves:
    """Prices that lead every site to its target, on either kind of meter.

    The level lies just above the dearest step in use, so that equal prices leave no tie, and every plugged-in
    step below it gets a slope. Where the meter should read zero, the slope lets 0.1 W through. Where it should
    export, no slope can raise the marginal price to the level, so beta is lifted just above it instead.

    With `no_zero_slope` the level is higher by the range of the plugged-in prices. Every such step then has a real
    slope, and the target is still met exactly.
    """
    market = PriceCurves.over(price_per_kwh, len(target_kwh)).beta
    dearest_used = np.where(target_kwh > _NOISE_KWH, market, -np.inf).max(axis=1, keepdims=True)
    level = dearest_used + _LEVEL_GAP_PER_KWH
    if no_zero_slope:
        plugged_in = np.ma.masked_array(market, charging.max_kwh == 0)
        level = level + np.ma.ptp(plugged_in, axis=1, keepdims=True).filled(0)
    is_steered = (charging.max_kwh > 0) & (market < level)
    metered_kwh, leak_kwh = charging.other_kwh + target_kwh, _LEAK_KW * step_h
    beta = np.where(is_steered & (metered_kwh < -leak_kwh), level + _LEVEL_GAP_PER_KWH, market)
    rise = np.where(is_steered, np.abs(level - beta), 0)
    return PriceCurves(beta, rise / (2 * np.maximum(np.abs(metered_kwh), leak_kwh)))


class LrpOptimal(LoadResponsive):
    name = "lrp-optimal"

    target: ChosenSchedule = Field(default_factory=AcDispatch)
    rule: Literal["corrected", "paper"] = "corrected"
    overestimate: Overestimate = 0.0
    no_zero_slope: bool = False
    """Give every step a real slope, so that energy beyond the forecast does not all land in one."""

    def plan(self, day: Day) -> Plan:
        day = overestimated(day, self.overestimate)
        plan = self.target.plan(day)
        assert plan.schedule_kwh is not None
        if self.rule == "corrected":
            prices = corrected_prices(
                day.price_per_kwh,
                plan.schedule_kwh,
                day.charging,
                day.calendar.step_h,
                no_zero_slope=self.no_zero_slope,
            )
        else:
            sites = zip(day.sites, plan.schedule_kwh, day.charging.other_kwh, strict=True)
            alpha = [
                paper_alpha(day.price_per_kwh, target_kwh, other_kwh if site.shares_meter else None)
                for site, target_kwh, other_kwh in sites
            ]
            alpha = [without_zero_slopes(slopes) for slopes in alpha] if self.no_zero_slope else alpha
            prices = PriceCurves.over(
                day.price_per_kwh, len(day.sites), np.array(alpha).reshape(plan.schedule_kwh.shape)
            )
        return replace(plan, prices=prices)

    def parts(self) -> Iterator[Strategy]:
        yield self
        yield from self.target.parts()
