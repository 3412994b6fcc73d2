"""A site's cheapest buying and selling, as a convex program in cvxpy."""

import cvxpy as cp
import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.errors import RunError
from feederlab.customers.sites import ChargingDay
from feederlab.tariffs.curves import PriceCurves


def solve_site_kwh(
    beta: Floats,
    alpha: Floats,
    *,
    buy_kwh: float,
    max_buy_kwh: Floats | float,
    sell_kwh: float = 0.0,
    max_sell_kwh: Floats | float = 0.0,
    other_kwh: Floats | float = 0.0,
) -> Floats:
    """Find a site's cheapest buying and selling under load-responsive prices.

    With `net = bought - sold` and `metered = net + other_kwh` in each step::

        minimise    sum((beta + alpha * metered) * metered)
        subject to  sum(bought) == buy_kwh,  0 <= bought <= max_buy_kwh
                    sum(sold) == sell_kwh,   0 <= sold <= max_sell_kwh

    Parameters
    ----------
    beta : ndarray, shape (steps,)
        The price intercept, per kWh.
    alpha : ndarray, shape (steps,)
        The price slope, per kWh squared. Not negative.
    buy_kwh : float
        The energy to buy over all steps.
    max_buy_kwh : float or ndarray of shape (steps,)
        The most that can be bought in a step.
    sell_kwh : float, default 0
        The energy to sell over all steps.
    max_sell_kwh : float or ndarray of shape (steps,), default 0
        The most that can be sold in a step.
    other_kwh : float or ndarray of shape (steps,), default 0
        The base load on the same meter.

    Returns
    -------
    ndarray, shape (steps,)
        `net`, in kWh.

    Raises
    ------
    RunError
        If there is no solution, as when the energy does not fit within the limits.

    References
    ----------
    Phanivong and Callaway, *A Linear Pricing Mechanism for Load Management in Day-Ahead Retail Energy Markets*,
    equation 4 and Case Study I.
    """
    bought = cp.Variable(len(beta), nonneg=True)
    constraints = [bought <= max_buy_kwh, cp.sum(bought) == buy_kwh]
    net = bought
    if sell_kwh:
        sold = cp.Variable(len(beta), nonneg=True)
        constraints += [sold <= max_sell_kwh, cp.sum(sold) == sell_kwh]
        net = bought - sold
    # The fixed load's own cost is left out: it would only blunt the solver's relative tolerance.
    cost = (beta + 2 * alpha * other_kwh) @ net + alpha @ cp.square(net)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-11)
    if net.value is None:
        raise RunError(f"a site's charging problem is {problem.status}")
    return np.asarray(net.value, dtype=np.float64)


def general_response_kwh(prices: PriceCurves, charging: ChargingDay) -> Floats:
    """The same as `best_response_kwh`, with one cvxpy problem for each site."""
    energy_kwh = np.zeros_like(charging.max_kwh)
    for site, possible_kwh in enumerate(charging.possible_kwh):
        plugged = np.flatnonzero(charging.max_kwh[site])
        if possible_kwh > 0:
            energy_kwh[site, plugged] = solve_site_kwh(
                prices.beta[site, plugged],
                prices.alpha[site, plugged],
                buy_kwh=possible_kwh,
                max_buy_kwh=charging.max_kwh[site, plugged],
                other_kwh=charging.other_kwh[site, plugged],
            )
    return np.clip(energy_kwh, 0, charging.max_kwh)
