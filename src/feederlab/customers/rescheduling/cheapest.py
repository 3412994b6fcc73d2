"""The cheapest order-preserving schedule, and a proof of how near it is."""

from collections.abc import Callable, Sequence

import numpy as np

from feederlab.core.arrays import Ints
from feederlab.core.errors import InputError
from feederlab.customers.rescheduling.exact import MOST_CHOICES, branch_and_cut
from feederlab.customers.rescheduling.incumbent import Incumbent
from feederlab.customers.rescheduling.master import Master
from feederlab.customers.rescheduling.packing import Ceilings, Packer
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.customers.rescheduling.program import CostProgram
from feederlab.customers.rescheduling.sequences import ChargingSequence, Rescheduled, check_stays, relative_gap
from feederlab.tariffs.costs import Cost, Expression


def reschedule(
    charges: Sequence[ChargingSequence],
    steps: int,
    cost_of: Callable[[Expression], Cost],
    *,
    gap: float = 0.01,
    offset: float = 0.0,
) -> Rescheduled:
    """Move measured charging sessions in time for the lowest cost, with each one's readings kept in order.

    Each non-zero reading goes whole to a step of its session whose `max_kwh` holds it, after the reading before.
    The result never costs more than the charging as measured.

    Parameters
    ----------
    charges : sequence of ChargingSequence
        The sessions.
    steps : int
        The length of the span being planned.
    cost_of : callable
        From a cvxpy vector of shape (steps,), the sessions' summed kWh, to a linear `Cost`, such as `tariff_cost`
        gives. The cost's own variables are given no values: minimise it once more at the load that is returned.
    gap : float, default 0.01
        The search stops once it is proven to be within this share of the optimum, or else after a fixed effort.
    offset : float, default 0
        A part of the cost that no schedule can change. The gap is judged without it.

    Returns
    -------
    Rescheduled
        With the gap that was reached, which may be more than `gap`.

    Raises
    ------
    InputError
        If a session lies outside the span or its own limits, `gap` or `offset` is out of range, or the cost is
        quadratic.
    RunError
        If the cost's constraints do not allow the charging as measured, or the solver fails.

    References
    ----------
    Kara et al., *Estimating the benefits of electric vehicle smart charging at non-residential locations:
    A data-driven approach*, Applied Energy 155, 2015, equations 4 to 7.
    """
    check_stays(charges, steps)
    readings = PlaceableReadings(charges, steps)
    best, bound = improve(readings, CostProgram.of(cost_of, steps), readings.recorded, gap, offset)
    return Rescheduled(readings.by_charge(best.schedule), best.objective, bound, offset)


def improve(
    readings: PlaceableReadings, program: CostProgram, start: Ints, gap: float, offset: float = 0.0
) -> tuple[Incumbent, float]:
    """The best schedule found and a bound. Only `start` need be feasible."""
    if not (gap >= 0 and np.isfinite(offset)):
        raise InputError.at(None, f"gap must be 0 or more and offset finite, not {gap} and {offset}")
    best = Incumbent(readings, program, start)
    if not readings.bands:
        return best, best.objective
    # Most of the gap is left for rounding to whole placings.
    relaxed = Master(readings, program, start).solve(gap / 4, offset)
    bound = relaxed.bound

    def is_done() -> bool:
        return relative_gap(best.objective, bound, offset) <= gap

    best.offer(relaxed.schedule)
    packer = Packer(readings, Ceilings(program, relaxed.duals), best)
    packer.pack(relaxed, is_done)
    packer.settle()
    if not is_done() and readings.choices <= MOST_CHOICES:
        bound = max(bound, branch_and_cut(readings, program, best, gap, offset))
    packer.settle()
    best.offer(readings.recorded, wins_ties=True)
    return best, min(bound, best.objective)
