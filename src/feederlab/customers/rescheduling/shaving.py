"""Peak shaving in two stages: Kara et al., 2015, section 5.1."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from feederlab.core.arrays import Bools, Floats
from feederlab.core.errors import InputError
from feederlab.customers.rescheduling.cheapest import improve
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.customers.rescheduling.program import CostProgram
from feederlab.customers.rescheduling.sequences import (
    ChargingSequence,
    Pool,
    Shaved,
    check_stays,
    relative_gap,
    summed_kwh,
)
from feederlab.tariffs.costs import Cost, Expression


def shave_peak(
    charges: Sequence[ChargingSequence],
    is_peak: Bools,
    *,
    pools: Sequence[Pool] = (),
    other_kwh: Floats | float = 0.0,
    gap: float = 0.01,
) -> Shaved:
    """Move measured charging sessions out of a peak period, with each one's readings kept in order.

    With `load` the kWh of the sessions, the pools and `other_kwh` together, it solves in turn::

        peak = min max(load[is_peak])
        min sum(load[is_peak])  subject to  load[is_peak] <= peak

    Nothing limits the load outside the period.

    Parameters
    ----------
    charges : sequence of ChargingSequence
        The sessions, which are moved as in `reschedule`.
    is_peak : ndarray of bool, shape (steps,)
        The peak period. Without any such step, the sessions are not moved and the pools charge on arrival.
    pools : sequence of Pool, optional
        Fleets that may modulate. Of their equally good plans, the earliest is taken.
    other_kwh : float or ndarray of shape (steps,), default 0
        EV load that is already committed.
    gap : float, default 0.01
        For each stage, as in `reschedule`.

    Returns
    -------
    Shaved

    Raises
    ------
    InputError
        If a session or a pool lies outside the span or its own limits, or `other_kwh` or `gap` is out of range.
    RunError
        If the solver fails.

    References
    ----------
    Kara et al., *Estimating the benefits of electric vehicle smart charging at non-residential locations:
    A data-driven approach*, Applied Energy 155, 2015, section 5.1, equations 13 and 14.
    """
    is_peak, steps = np.asarray(is_peak, dtype=bool), len(is_peak)
    if np.shape(other_kwh) not in ((), (steps,)) or not np.isfinite(other_kwh).all():
        raise InputError.at(None, f"other_kwh must be one finite number, or {steps:,}: one for each step")
    check_stays(charges, steps)
    check_stays(pools, steps)
    if not is_peak.any():
        return Shaved([session.recorded_kwh.copy() for session in charges], list(map(_at_once, pools)), 0.0, 0.0)
    stages = _Stages(pools, is_peak, np.full(steps, other_kwh, float))
    readings = PlaceableReadings(charges, steps)
    first, first_bound = improve(readings, CostProgram.of(stages.peak, steps), readings.recorded, gap)
    capped = CostProgram.of(lambda kwh: stages.energy(kwh, first.objective), steps)
    second, second_bound = improve(readings, capped, first.schedule, gap)
    kwh = readings.load_kwh(second.schedule)
    pool_kwh = stages.earliest(kwh, first.objective)
    peak_kwh = float((kwh + summed_kwh(pools, pool_kwh, steps) + other_kwh)[is_peak].max())
    proven = max(relative_gap(peak_kwh, first_bound), relative_gap(second.objective, second_bound))
    return Shaved(readings.by_charge(second.schedule), pool_kwh, peak_kwh, proven)


def _at_once(pool: Pool) -> Floats:
    return np.diff(np.minimum(np.cumsum(pool.max_kwh), pool.kwh), prepend=0.0).clip(0, pool.max_kwh)


class _Stages:
    """The stages' costs, as functions of the sessions' summed kWh, with the pools as further variables."""

    def __init__(self, pools: Sequence[Pool], is_peak: Bools, other_kwh: Floats) -> None:
        self._pools, self._peak_steps = pools, np.flatnonzero(is_peak)
        self._other_kwh, self._constraints = other_kwh[is_peak], []
        self._lengths = [len(pool.max_kwh) for pool in pools]
        self._pooled_kwh: Expression = np.zeros(len(self._peak_steps))
        if sum(self._lengths):
            self._step = np.concatenate([pool.first_step + np.arange(len(pool.max_kwh)) for pool in pools])
            self._max_kwh = np.concatenate([pool.max_kwh for pool in pools])
            self._kwh = cp.Variable(len(self._step), bounds=[np.zeros(len(self._step)), self._max_kwh])
            by_step = sparse.eye_array(len(is_peak), format="csc")[:, self._step]
            by_pool = sparse.eye_array(len(pools), format="csc")[:, np.repeat(np.arange(len(pools)), self._lengths)]
            self._pooled_kwh = by_step[self._peak_steps] @ self._kwh
            self._constraints.append(by_pool @ self._kwh == np.array([pool.kwh for pool in pools]))

    def peak(self, kwh: Expression) -> Cost:
        """Equation 13."""
        peak_kwh = cp.Variable()
        return Cost(peak_kwh, [*self._constraints, self._in_period(kwh) + self._other_kwh <= peak_kwh], cp.HIGHS)

    def energy(self, kwh: Expression, peak_kwh: float) -> Cost:
        """Equation 14, less the other load's energy."""
        drawn_kwh = self._in_period(kwh)
        return Cost(cp.sum(drawn_kwh), [*self._constraints, drawn_kwh + self._other_kwh <= peak_kwh], cp.HIGHS)

    def earliest(self, kwh: Floats, peak_kwh: float) -> list[Floats]:
        """Of the pools' best plans beside these sessions, the one nearest to charging on arrival."""
        if not sum(self._lengths):
            return [np.zeros(0) for _ in self._pools]
        energy = self.energy(kwh, peak_kwh)
        least_kwh = energy.minimise()
        Cost(self._step @ self._kwh, energy.constraints, cp.HIGHS).minimise([energy.expression <= least_kwh + 1e-9])
        return np.split(np.clip(self._kwh.value, 0, self._max_kwh), np.cumsum(self._lengths)[:-1])

    def _in_period(self, kwh: Expression) -> Expression:
        return kwh[self._peak_steps] + self._pooled_kwh
