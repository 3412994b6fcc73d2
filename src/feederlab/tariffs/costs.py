"""A tariff's bill as a cvxpy cost, for a meter whose energy is still to be chosen."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from feederlab.core.arrays import Bools, Floats
from feederlab.core.errors import InputError, RunError
from feederlab.tariffs.charges import Subscription
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.terms import DemandTerm, EnergyTerm, Month, Tiers, Windows
from feederlab.tariffs.timetable import Blocks, Timetable

Expression = Any  # cvxpy is not typed

_ROUNDING_PER_KWH = 1e-12


@dataclass(frozen=True)
class Cost:
    """A bill that is still to be minimised.

    Attributes
    ----------
    expression : cvxpy.Expression
        A scalar. Once minimised under `constraints`, it is the bill.
    constraints : list of cvxpy.Constraint
        Any problem that uses `expression` must include them.
    solver : str
        Clarabel under load-responsive prices, and otherwise HiGHS.
    """

    expression: Expression
    constraints: list[Any]
    solver: str

    def minimise(self, constraints: Iterable[Any] = (), *, max_nodes: int | None = None) -> float:
        """Find the lowest bill. The variables then hold the plan.

        Parameters
        ----------
        constraints : iterable of cvxpy.Constraint, optional
            The caller's own, such as on energy and power.
        max_nodes : int, optional
            A search over whole numbers ends after this many nodes, with the best that it has found.

        Returns
        -------
        float
            The bill, in the tariff's currency.

        Raises
        ------
        RunError
            If the problem is infeasible or unbounded, or the solver fails.
        """
        problem = cp.Problem(cp.Minimize(self.expression), [*self.constraints, *constraints])
        # HiGHS stops at a gap of 0.01% by default, which is whole dollars of a large bill.
        options = {"mip_rel_gap": 1e-9} if self.solver == cp.HIGHS else {}
        if max_nodes:
            options = {"mip_rel_gap": 1e-6, "mip_max_nodes": max_nodes}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status is checked below
                problem.solve(solver=self.solver, **options)
        except cp.SolverError as error:
            raise RunError(f"the lowest bill was not found: {error}") from None
        if problem.status != cp.OPTIMAL and not (max_nodes and problem.status == cp.USER_LIMIT):
            raise RunError(f"the lowest bill was not found: the problem is {problem.status}")
        return float(problem.value)


def tariff_cost(
    timetable: Timetable,
    kwh: Expression,
    *,
    earlier_kwh: ArrayLike = (),
    min_kwh: ArrayLike = -np.inf,
    max_kwh: ArrayLike = np.inf,
    blocks: Blocks = None,
    floors: bool = True,
) -> Cost:
    """Express a meter's bill in cvxpy, as a function of energy that is still to be chosen.

    The cost is the bills of the months that `kwh` reaches into, if nothing is drawn after it.

    Parameters
    ----------
    timetable : Timetable
        The tariff, laid over the meter's readings.
    kwh : cvxpy.Expression, shape (n,)
        The net energy of the readings that follow `earlier_kwh`. It must be affine. Exports are negative.
    earlier_kwh : array_like, shape (m,), optional
        The net energy of the timetable's first readings. It carries in peaks, the energy in tiers and any credit.
    min_kwh, max_kwh : float or array_like of shape (n,), optional
        Limits that the caller's own constraints keep `kwh` within. They let falling tiers, and exports that earn more
        than imports cost, be modelled exactly with integers.
    blocks : int or sequence of int, optional
        The blocks of a subscription: one number for all billing months, or one for each. By default, the cheapest.
    floors : bool, default True
        Whether to include the minimum charge and the carrying of credit. Early in a month they make every plan cost
        the same.

    Returns
    -------
    Cost

    Raises
    ------
    InputError
        For a charge that cannot be modelled exactly, which it names, or `blocks` that the tariff does not offer.
    ValueError
        If `kwh` is not a vector, or `m + n` is more than the timetable's readings.
    """
    earlier_kwh = np.asarray(earlier_kwh, dtype=np.float64)
    tariff = timetable.tariff
    steps = range(len(earlier_kwh), len(earlier_kwh) + kwh.size)
    if kwh.ndim != 1 or steps.stop > timetable.readings:
        raise ValueError(f"earlier_kwh and kwh must be vectors of {timetable.readings:,} readings at most, together")
    known_kwh = np.pad(earlier_kwh, (0, timetable.readings - steps.start))
    model = _Model(tariff.name, kwh, known_kwh, steps, min_kwh, max_kwh)
    months, subscribed = timetable.months, timetable.blocks_by_month(blocks)
    reached = [
        at for at, month in enumerate(months) if steps.start < month.readings.stop and month.readings[0] < steps.stop
    ]
    carries = floors and tariff.carry_credit_until is not None
    credit = itemise(timetable, known_kwh).months[reached[0] - 1].credit_carried if carries and reached[0] else 0.0
    carries = carries and (credit > 0 or any(model.may_earn(term) for at in reached for term in months[at].energy))
    if carries and tariff.minimum and len(reached) > 1:
        raise model.refusal("`carry_credit_until` with a `minimum`", "is not convex over several billing months")
    total = cp.Constant(0.0)
    for at in reached:
        month = months[at]
        bill = sum(model.energy(term, month) for term in month.energy if term.component == "energy")
        if carries:
            paid = cp.Variable(nonneg=True)
            left = credit + paid - bill
            model.constraints.append(left >= 0)
            bill, credit = paid, 0.0 if month.credit_expires else left
        bill += sum(model.energy(term, month) for term in month.energy if term.component == "surcharge")
        bill += sum(map(model.demand, month.demand)) + (month.fixed or 0.0)
        if tariff.subscription:
            bill += month.weight * model.subscription(tariff.subscription, month.windows, subscribed[at])
        if month.lrp:
            # With alpha inside the square, the cones that a minimum charge needs are well scaled.
            root = cp.multiply(np.sqrt(month.lrp.alpha_per_kwh2), model.through(month.lrp.kwh).value)
            bill += cp.sum(cp.square(root))
        total += model.larger(bill, month.minimum) if floors and month.minimum is not None else bill
    if tariff.lrp and model.whole_numbers:
        raise model.refusal(f"`lrp` with {model.whole_numbers[0]}", "needs a solver for integer quadratic programs")
    return Cost(total, model.constraints, cp.CLARABEL if tariff.lrp else cp.HIGHS)


@dataclass(frozen=True)
class _Bounded:
    """An affine vector, and the limits that it stays within."""

    value: Expression
    low: Floats
    high: Floats


class _Model:
    """Builds one charge's cost at a time, and gathers the constraints."""

    def __init__(
        self, name: str, kwh: Expression, known_kwh: Floats, steps: range, min_kwh: ArrayLike, max_kwh: ArrayLike
    ) -> None:
        self._name, self._known_kwh, self._steps = name, known_kwh, slice(steps.start, steps.stop)
        self._kwh = _Bounded(kwh, np.full(len(steps), min_kwh, float), np.full(len(steps), max_kwh, float))
        self.constraints: list[Any] = []
        self.whole_numbers: list[str] = []
        """The charges that needed integer variables."""

    def refusal(self, what: str, why: str) -> InputError:
        return InputError.at(None, f"{self._name} can be billed but not optimised: {what} {why}")

    def through(self, matrix: sparse.csr_array) -> _Bounded:
        """A matrix without negative entries, times all readings."""
        known, open_part, kwh = matrix @ self._known_kwh, matrix[:, self._steps], self._kwh
        return _Bounded(open_part @ kwh.value + known, open_part @ kwh.low + known, open_part @ kwh.high + known)

    def may_earn(self, term: EnergyTerm) -> bool:
        """Whether its cost could be negative."""
        may_export = self.through(term.kwh).low < 0
        return bool(np.any(term.lowest_per_kwh < 0) or (term.export_per_kwh[may_export] > 0).any())

    def energy(self, term: EnergyTerm, month: Month) -> Expression:
        net, margin = self.through(term.kwh), term.import_per_kwh - term.export_per_kwh
        if term.tiers is None and not margin.any():
            return term.import_per_kwh @ net.value
        rates = [other for other in month.energy if other.component == "energy"]
        if term.shares_tiers and not (len(rates) == 1 and rates[0] is term):
            raise self.refusal(f"`tier_basis: total` of {term.name!r}", "is not convex; use a surcharge with tiers")
        # Where exports earn more than imports cost, a solver would do both at once unless integers forbid it.
        pays_both_ways = term.export_per_kwh > term.lowest_per_kwh + _ROUNDING_PER_KWH
        bought = self._positive(net, pays_both_ways, f"an export price above the import price in {term.name!r}")
        cost = term.export_per_kwh @ net.value + margin @ bought.value
        if term.tiers is None:
            return cost
        total = _Bounded(cp.sum(bought.value), bought.low.sum(), bought.high.sum())
        return cost + self._later_tiers(total, term.tiers, term.name)

    def demand(self, term: DemandTerm) -> Expression:
        if (term.tiers.prices < 0).any():
            raise self.refusal(f"the negative demand charge {term.name!r}", "is not convex")
        peak = self._peak(term.windows)
        return term.tiers.prices[0] * peak.value + self._later_tiers(peak, term.tiers, term.name)

    def subscription(self, offer: Subscription, windows: Windows, blocks: int | None) -> Expression:
        count: Expression = blocks
        if blocks is None:
            count = cp.Variable(integer=True, bounds=[offer.min_blocks, offer.max_blocks])
            self.whole_numbers.append("a subscription whose blocks are not given")
        overage_kw = self.larger(self._peak(windows).value - offer.block_kw * count, 0.0)
        return offer.per_block * count + offer.overage_per_kw * overage_kw

    def larger(self, value: Expression, floor: float) -> Expression:
        """In place of `cp.maximum`, which warns of NaN when it works out the bounds of a sum with a zero price."""
        larger = cp.Variable(bounds=[floor, None])
        self.constraints.append(larger >= value)
        return larger

    def _peak(self, windows: Windows) -> _Bounded:
        is_open = np.diff(windows.kw[:, self._steps].indptr) > 0
        low = high = windows.demand_kw(self._known_kwh)[~is_open].max(initial=0.0)
        peak_kw = cp.Variable(bounds=[low, None])
        if is_open.any():
            kw = self.through(windows.kw[is_open])
            self.constraints.append(peak_kw >= kw.value)
            high = max(high, kw.high.max())
            if windows.counts_exports:
                self.constraints.append(peak_kw >= -kw.value)
                high = max(high, -kw.low.min())
        return _Bounded(peak_kw, low, high)

    def _later_tiers(self, quantity: _Bounded, tiers: Tiers, name: str) -> Expression:
        """What the tiers add to the first one's price."""
        if not len(tiers.limits):
            return 0.0
        rises, limits = np.diff(tiers.prices), tiers.limits
        beyond = _Bounded(quantity.value - limits, quantity.low - limits, quantity.high - limits)
        what = f"a tier that is cheaper than the one before in {name!r}"
        return rises @ self._positive(beyond, rises < 0, what).value

    def _positive(self, given: _Bounded, is_rewarded: Bools, what: str) -> _Bounded:
        """`max(given, 0)`. Minimising holds it down, except where more is rewarded; there a binary does."""
        value = cp.multiply(given.low >= 0, given.value)
        rows = np.flatnonzero((given.low < 0) & (given.high > 0))
        if len(rows):
            part = cp.Variable(len(rows), nonneg=True)
            self.constraints.append(part >= given.value[rows])
            value += sparse.eye_array(len(given.low), format="csc")[:, rows] @ part
            if len(held := np.flatnonzero(is_rewarded[rows])):
                low, high = given.low[rows[held]], given.high[rows[held]]
                if not np.isfinite([low, high]).all():
                    raise self.refusal(what, "is not convex, and needs finite min_kwh and max_kwh")
                is_positive = cp.Variable(len(held), boolean=True)
                self.constraints.append(part[held] <= cp.multiply(high, is_positive))
                self.constraints.append(part[held] <= given.value[rows[held]] - cp.multiply(low, 1 - is_positive))
                self.whole_numbers.append(what)
        return _Bounded(value, np.maximum(given.low, 0), np.maximum(given.high, 0))
