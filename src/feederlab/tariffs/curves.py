"""Load-responsive prices, which rise in a straight line with the energy bought in a step, and their bills."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Bools, Floats


@dataclass(frozen=True)
class PriceCurves:
    """Load-responsive prices. Buying `x` kWh in a step costs::

        (beta + alpha * x) * x

    Parameters
    ----------
    beta : ndarray, shape (sites, steps)
        The price intercept, per kWh.
    alpha : ndarray, shape (sites, steps)
        The price slope, per kWh squared. Never negative. It is for the energy of one step: `convert_alpha` gives it
        for another interval.

    References
    ----------
    Phanivong and Callaway, *A Linear Pricing Mechanism for Load Management in Day-Ahead Retail Energy Markets*,
    equations 2 and 3.
    """

    beta: Floats
    alpha: Floats

    @classmethod
    def over(cls, price_per_kwh: Floats, sites: int, alpha: Floats | float = 0.0) -> "PriceCurves":
        """Give every site the same intercepts.

        Parameters
        ----------
        price_per_kwh : ndarray, shape (steps,)
            The intercepts.
        sites : int
            How many rows the curves have.
        alpha : float or ndarray, default 0
            The slopes, per kWh squared, in any shape that broadcasts to (sites, steps).

        Returns
        -------
        PriceCurves
        """
        beta = np.tile(price_per_kwh, (sites, 1))
        return cls(beta, np.zeros_like(beta) + alpha)


def convert_alpha(alpha: Floats, from_interval_s: float, to_interval_s: float) -> Floats:
    """The slope that gives a steady load the same price when it is billed over another interval."""
    return alpha * from_interval_s / to_interval_s


@dataclass(frozen=True)
class Charges:
    """Per site."""

    energy_cost: Floats
    """At the market price."""
    alpha_cost: Floats
    """All that the price curves add to that: their slopes, and any lift of their intercepts."""


def charges(
    prices: PriceCurves, market_per_kwh: Floats, ev_kwh: Floats, building_kwh: Floats, shares_meter: Bools
) -> Charges:
    """Arrays have a row per site and a column per step. A base load on a meter of its own pays the market price."""
    on_curve_kwh = ev_kwh + building_kwh * shares_meter[:, None]
    return Charges(
        energy_cost=(market_per_kwh * (ev_kwh + building_kwh)).sum(axis=1),
        alpha_cost=((prices.beta - market_per_kwh + prices.alpha * on_curve_kwh) * on_curve_kwh).sum(axis=1),
    )
