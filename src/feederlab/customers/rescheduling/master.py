"""The linear relaxation, in which each session mixes whole placings, by column generation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from feederlab.core.arrays import Bools, Floats, Ints
from feederlab.core.errors import RunError
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.customers.rescheduling.program import CostProgram, add_columns, add_rows, minimum
from feederlab.customers.rescheduling.sequences import relative_gap

_MAX_ITERATIONS = 400
_NODES = 24
_WORTH_ADDING = 1e-7
_PRIMAL_SIMPLEX = 4


@dataclass(frozen=True)
class Relaxed:
    objective: float
    bound: float
    values: Floats
    """Of the program's columns."""
    duals: Floats
    """Of the program's rows."""
    schedule: Ints
    """Each session's placing with the largest weight."""


class Master:
    def __init__(self, readings: PlaceableReadings, program: CostProgram, start: Ints) -> None:
        self._readings, self._program, self._highs = readings, program, program.highs(relaxed=True)
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        sessions = len(readings.bands)
        self._sums = add_rows(self._highs, -program.rows_of_load(), 0, 0)
        self._choices = add_rows(self._highs, sparse.csr_array((sessions, 0)), 1, 1)
        if len(program.integers):
            # A branch may need placings that are not yet there. A costly mismatch keeps it feasible, as a relaxation.
            each = sparse.eye_array(self._highs.getNumRow(), format="csc")[:, self._sums]
            per_kwh = 1e3 * max(1.0, np.abs(program.prices).max())
            add_columns(self._highs, sparse.hstack([each, -each], format="csc"), per_kwh, 0, np.inf)
        self._first_placing = self._highs.getNumCol()
        self._schedules: list[Ints] = []
        self._owners: list[Ints] = []
        self._add(start, np.ones(sessions, dtype=bool))

    def solve(self, gap: float, offset: float) -> Relaxed:
        """The cost's own integers are kept whole, by a few nodes of best-first branching."""
        integers = self._program.integers
        root = self._generate(gap, offset)
        if root is None:
            raise RunError("no schedule was found: HiGHS calls the relaxation infeasible")
        nodes = [(root, self._program.low[integers], self._program.high[integers])]
        for left in reversed(range(_NODES)):
            relaxed, low, high = nodes.pop(min(range(len(nodes)), key=lambda at: nodes[at][0].bound))
            values = relaxed.values[integers]
            fractions = np.abs(values - values.round())
            if not left or fractions.max(initial=0) < 1e-6:
                break
            is_split = np.arange(len(integers)) == fractions.argmax()
            below, above = np.where(is_split, np.floor(values), high), np.where(is_split, np.ceil(values), low)
            for least, most in ((low, below), (above, high)):
                self._highs.changeColsBounds(len(integers), integers, least, most)
                if child := self._generate(gap, offset):
                    nodes.append((replace(child, bound=max(child.bound, relaxed.bound)), least, most))
        return relaxed

    def _add(self, schedule: Ints, is_new: Bools) -> None:
        readings, owners = self._readings, np.flatnonzero(is_new)
        taken = is_new[readings.owner]
        rows = np.concatenate([self._sums[schedule[taken]], self._choices[owners]])
        columns = (np.cumsum(is_new) - 1)[np.concatenate([readings.owner[taken], owners])]
        entries = np.concatenate([readings.kwh[taken], np.ones(len(owners))])
        add_columns(self._highs, sparse.csc_array((entries, (rows, columns))), 0, 0, np.inf)
        self._schedules.append(schedule)
        self._owners.append(owners)

    def _generate(self, gap: float, offset: float) -> Relaxed | None:
        """Adds each session's cheapest placing at the dual prices. What those would save at most gives the bound."""
        readings, bound = self._readings, -np.inf
        for left in reversed(range(_MAX_ITERATIONS)):
            if (objective := minimum(self._highs)) == np.inf:
                return None
            solution = self._highs.getSolution()
            duals = np.array(solution.row_dual)
            per_kwh = -duals[self._sums]
            schedule = readings.cheapest(per_kwh)
            savings = duals[self._choices] - readings.costs(schedule, per_kwh)
            bound = max(bound, objective - float(savings.clip(min=0).sum()))
            if not left or relative_gap(objective, bound, offset) <= gap or savings.max() <= _WORTH_ADDING:
                break
            self._add(schedule, savings > _WORTH_ADDING)
        values, _, weights = np.split(np.array(solution.col_value), [len(self._program.prices), self._first_placing])
        return Relaxed(objective, bound, values, duals[: len(self._program.row_low)], self._heaviest(weights))

    def _heaviest(self, weights: Floats) -> Ints:
        owners = np.concatenate(self._owners)
        iterations = np.repeat(np.arange(len(self._owners)), [len(added) for added in self._owners])
        order = np.lexsort((-weights, owners))
        best = iterations[order[np.flatnonzero(np.diff(owners[order], prepend=-1))]]
        owner = self._readings.owner
        return np.array(self._schedules)[best[owner], np.arange(len(owner))]
