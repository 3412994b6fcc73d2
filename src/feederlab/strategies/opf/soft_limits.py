"""Which limits are violated, and by how much, where no schedule holds them all.

A network constraint's *deficit* is how far it is outside its limit without EVs. The dispatch minimises, in order:

1. for each limit, the deepest violation, and then the sum over steps of the deepest that EVs add. A deficit counts
   towards the first only, or else one weak customer would let the EVs pull all others down just as far;
2. the sum over steps of what is left of the deficits that charging can relieve, as with overvoltage from PV;
3. the largest share that it gives up of any of the margins of constraint tightening, and then the sum of those shares;
4. the cost.
"""

from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.network.constraints import Limit, NetworkConstraints
from feederlab.strategies.opf.dispatch_program import DispatchProgram


@dataclass(frozen=True)
class Margins:
    """How far inside its limit each constraint should stay. Headroom here is what it has without EVs."""

    by_limit_pu: Floats
    """It never takes over half of the headroom, so an infinite one allows for EVs doing twice what the model says."""
    explored_pu: Floats
    """The most of each constraint's headroom that earlier plans have used. Of the rest, a plan may use half."""
    widening: Floats
    """A factor on `by_limit_pu`, for each step."""

    def during(self, steps: Ints) -> "Margins":
        return replace(self, widening=self.widening[steps])


@dataclass(frozen=True)
class _Rule:
    """`headroom + offset + allowance >= margin * (1 - share given up)`. An infinite offset waives it."""

    offset_pu: Floats
    allowance: Ints
    margin_pu: Floats


class SoftLimits:
    """Arrays have a row per step and a column per constraint. `best_pu` is the most headroom that charging can give.

    A constraint with an infinite deficit is not held at all.
    """

    def __init__(
        self,
        gauges: NetworkConstraints,
        without_evs_pu: Floats,
        best_pu: Floats,
        margins: Margins | None,
        repeats: Ints,
    ) -> None:
        limits, steps = len(Limit), len(repeats)
        self._limit = gauges.limit
        self.deficit_pu = np.maximum(-without_evs_pu, 0)
        self.can_mend = (without_evs_pu < 0) & np.isfinite(without_evs_pu) & (best_pu >= 0)
        margin_pu = none = np.zeros_like(without_evs_pu)
        if margins:
            headroom_pu = np.where(self.can_mend, best_pu, np.nan_to_num(without_evs_pu, posinf=0, neginf=0))
            wanted_pu = margins.widening[:, None] * margins.by_limit_pu[gauges.limit]
            unexplored_pu = np.where(self.can_mend, 0, headroom_pu - margins.explored_pu)
            margin_pu = np.maximum(np.clip(headroom_pu / 2, 0, wanted_pu), unexplored_pu / 2)
        self._has_margins = bool(margin_pu.any())

        deepest = np.arange(limits)
        added = limits + np.arange(steps * limits).reshape(steps, limits)
        left = limits + added.size + np.arange(steps)
        self._most_given_up = limits + added.size + steps
        self._given_up = self._most_given_up + 1 + np.arange(limits)
        self.max_allowances = np.append(np.full(self._most_given_up, np.inf), np.ones(1 + limits))
        self.stages = np.zeros((2 * limits + 3, len(self.max_allowances)))
        for limit in Limit:
            self.stages[2 * limit, deepest[limit]] = 1
            self.stages[2 * limit + 1, added[:, limit]] = repeats
        self.stages[-3, left] = repeats
        self.stages[-2, self._most_given_up] = self.stages[-1, self._given_up] = 1

        # Overvoltage that cannot be relieved is not worth shaving at any price.
        is_deep = ~self.can_mend & np.isfinite(self.deficit_pu) & (gauges.limit != Limit.OVERVOLTAGE)
        self._rules = [
            _Rule(self.deficit_pu, added[:, gauges.limit], np.where(self.can_mend, 0, margin_pu)),
            _Rule(np.where(is_deep, 0, self.deficit_pu), np.broadcast_to(deepest[gauges.limit], none.shape), none),
            _Rule(np.where(self.can_mend, 0, np.inf), np.broadcast_to(left[:, None], none.shape), margin_pu),
        ]

    def add_fixed_rows(self, program: DispatchProgram, sites: int) -> None:
        if self._has_margins:
            ones, no_slopes = np.ones(len(Limit)), np.zeros((len(Limit), sites))
            allowed = [(np.full(len(Limit), self._most_given_up), ones), (self._given_up, -ones)]
            program.add_headroom_rows(np.zeros(len(Limit), dtype=np.int64), 0 * ones, no_slopes, allowed)

    def excess_pu(self, headroom_pu: Floats, allowances: Floats) -> Floats:
        """How far each constraint is beyond what those allowances let it be."""
        kept = 1 - allowances[self._given_up][self._limit]
        needed_pu = [kept * rule.margin_pu - rule.offset_pu - allowances[rule.allowance] for rule in self._rules]
        return np.asarray(np.max(needed_pu, axis=0) - headroom_pu)

    def add_rows(
        self, program: DispatchProgram, steps: Ints, gauges: Ints, intercepts_pu: Floats, slopes_pu_per_kwh: Floats
    ) -> None:
        """Hold a line through each of those constraints' headroom to every rule."""
        for rule in self._rules:
            rows = np.isfinite(rule.offset_pu[steps, gauges])
            at = steps[rows], gauges[rows]
            allowed = [
                (rule.allowance[at], np.ones(rows.sum())),
                (self._given_up[self._limit[at[1]]], rule.margin_pu[at]),
            ]
            lifted_pu = intercepts_pu[rows] + rule.offset_pu[at] - rule.margin_pu[at]
            program.add_headroom_rows(steps[rows], lifted_pu, slopes_pu_per_kwh[rows], allowed)
