"""What sites pay under load-responsive prices."""

from dataclasses import dataclass

from feederlab.core.arrays import Bools, Floats
from feederlab.tariffs.curves import PriceCurves


@dataclass(frozen=True)
class Charges:
    """Per site."""

    energy_cost: Floats
    """At the market price."""
    alpha_cost: Floats
    """All that the price curves add to that: their slopes, and any lift of beta."""


def charges(
    prices: PriceCurves, market_per_kwh: Floats, ev_kwh: Floats, building_kwh: Floats, shares_meter: Bools
) -> Charges:
    """Arrays have a row per site and a column per step. A building on a meter of its own pays the market price."""
    on_curve_kwh = ev_kwh + building_kwh * shares_meter[:, None]
    return Charges(
        energy_cost=(market_per_kwh * (ev_kwh + building_kwh)).sum(axis=1),
        alpha_cost=((prices.beta - market_per_kwh + prices.alpha * on_curve_kwh) * on_curve_kwh).sum(axis=1),
    )
