"""What sites pay under load-responsive prices."""

from dataclasses import dataclass

from feederlab.arrays import Bools, Floats
from feederlab.tariffs.curves import PriceCurves


@dataclass(frozen=True)
class Charges:
    """Per site."""

    energy_cost: Floats
    alpha_cost: Floats


def charges(
    prices: PriceCurves, market_per_kwh: Floats, ev_kwh: Floats, building_kwh: Floats, shares_meter: Bools
) -> Charges:
    """Arrays have a row per site and a column per step. A building on a meter of its own pays the market price."""
    on_curve_kwh = ev_kwh + building_kwh * shares_meter[:, None]
    off_curve_kwh = building_kwh * ~shares_meter[:, None]
    return Charges(
        energy_cost=(prices.beta * on_curve_kwh + market_per_kwh * off_curve_kwh).sum(axis=1),
        alpha_cost=(prices.alpha * on_curve_kwh**2).sum(axis=1),
    )
