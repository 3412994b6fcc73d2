"""How the limits give way, and in what order, where no schedule holds them all.

A gauge's *deficit* is how far it is outside its limit without EVs. The dispatch minimises, in turn:

1. for each limit, the deepest violation, and then the sum over steps of the deepest that EVs add. A deficit counts
   towards the first only, or else one weak customer would let the EVs pull all others down just as far;
2. the sum over steps of what is left of the deficits that charging can mend, as with overvoltage from PV;
3. the largest share that it gives up of any of the guard's margins, and then the sum of those shares;
4. the cost.
"""

from dataclasses import dataclass

import numpy as np

from feederlab.arrays import Bools, Floats, Ints
from feederlab.network.gauges import Gauges, Limit
from feederlab.strategies.dispatch_program import DispatchProgram


@dataclass(frozen=True)
class Margins:
    """How far inside its limit each gauge should stay. Its *room* is the headroom that it has without EVs."""

    by_limit_pu: Floats
    """It never takes more than half of the room, so an infinite one allows for EVs doing twice what the model says."""
    explored_pu: Floats
    """The most of each gauge's room that earlier plans have used. Of the rest, a plan may use half."""


class SoftLimits:
    """Arrays have a row per step and a column per gauge. `best_pu` is the most headroom that charging can give."""

    def __init__(
        self, gauges: Gauges, without_evs_pu: Floats, best_pu: Floats, margins: Margins | None, repeats: Ints
    ) -> None:
        limits, steps = len(Limit), len(repeats)
        self._limit = gauges.limit
        self.deficit_pu = np.maximum(-without_evs_pu, 0)
        self.can_mend = (without_evs_pu < 0) & (best_pu >= 0)
        # Overvoltage that cannot be mended is not worth shaving at any price.
        self._is_deep = (without_evs_pu < 0) & ~self.can_mend & (gauges.limit != Limit.OVERVOLTAGE)
        self._margin_pu = np.zeros_like(without_evs_pu)
        if margins:
            room_pu = np.where(self.can_mend, best_pu, np.nan_to_num(without_evs_pu, posinf=0))
            unexplored_pu = np.where(self.can_mend, 0, room_pu - margins.explored_pu)
            self._margin_pu = np.maximum(np.clip(room_pu / 2, 0, margins.by_limit_pu[gauges.limit]), unexplored_pu / 2)

        self._deepest = np.arange(limits)
        self._added = limits + np.arange(steps * limits).reshape(steps, limits)
        self._left = limits + self._added.size + np.arange(steps)
        self._most_given_up = limits + self._added.size + steps
        self._given_up = self._most_given_up + 1 + np.arange(limits)
        self.max_allowances = np.append(np.full(self._most_given_up, np.inf), np.ones(1 + limits))
        self.stages = np.zeros((2 * limits + 3, len(self.max_allowances)))
        for limit in Limit:
            self.stages[2 * limit, self._deepest[limit]] = 1
            self.stages[2 * limit + 1, self._added[:, limit]] = repeats
        self.stages[-3, self._left] = repeats
        self.stages[-2, self._most_given_up] = self.stages[-1, self._given_up] = 1

    def add_fixed_rows(self, program: DispatchProgram, sites: int) -> None:
        if self._margin_pu.any():
            ones, no_slopes = np.ones(len(Limit)), np.zeros((len(Limit), sites))
            allowed = [(np.full(len(Limit), self._most_given_up), ones), (self._given_up, -ones)]
            program.add_headroom_rows(np.zeros(len(Limit), dtype=np.int64), 0 * ones, no_slopes, allowed)

    def excess_pu(self, headroom_pu: Floats, allowances: Floats) -> Floats:
        """How far each gauge is beyond what those allowances let it be."""
        kept_pu = (1 - allowances[self._given_up][self._limit]) * self._margin_pu
        added_pu, deepest_pu = allowances[self._added][:, self._limit], allowances[self._deepest][self._limit]
        needed_pu = np.where(self.can_mend, 0, kept_pu) - self.deficit_pu - added_pu
        needed_pu = np.maximum(needed_pu, -deepest_pu - np.where(self._is_deep, 0, self.deficit_pu))
        mended_pu = np.where(self.can_mend, kept_pu - allowances[self._left][:, None], -np.inf)
        return np.asarray(np.maximum(needed_pu, mended_pu) - headroom_pu)

    def add_rows(
        self, program: DispatchProgram, steps: Ints, gauges: Ints, intercepts_pu: Floats, slopes_pu_per_kwh: Floats
    ) -> None:
        """Hold a line through each of those gauges' headroom to all that `excess_pu` asks of it."""
        deficit_pu, margin_pu = self.deficit_pu[steps, gauges], self._margin_pu[steps, gauges]
        can_mend, limits = self.can_mend[steps, gauges], self._limit[gauges]

        def add(rows: Bools | slice, offset_pu: Floats, allowance: Ints, kept_pu: Floats) -> None:
            given_up = self._given_up[limits][rows], kept_pu[rows]
            allowed = [(allowance[rows], np.ones(len(steps))[rows]), given_up]
            lifted_pu = intercepts_pu + offset_pu - kept_pu
            program.add_headroom_rows(steps[rows], lifted_pu[rows], slopes_pu_per_kwh[rows], allowed)

        none, every = np.zeros(len(steps)), slice(None)
        add(every, deficit_pu, self._added[steps, limits], np.where(can_mend, 0, margin_pu))
        add(every, np.where(self._is_deep[steps, gauges], 0, deficit_pu), self._deepest[limits], none)
        add(can_mend, none, self._left[steps], margin_pu)
