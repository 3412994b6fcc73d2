"""The linear relaxation, in which each charge mixes whole placings, by column generation."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from feederlab.arrays import Bools, Floats, Ints
from feederlab.rescheduling.placing import Readings
from feederlab.rescheduling.program import Program, add_columns, add_rows, minimum
from feederlab.rescheduling.sequences import relative_gap

_ROUNDS = 200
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
    """Each charge's placing with the largest weight."""


class Master:
    def __init__(self, readings: Readings, program: Program, start: Ints) -> None:
        self._readings, self._program, self._highs = readings, program, program.highs(relaxed=True)
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        charges = len(readings.bands)
        self._sums = add_rows(self._highs, -program.rows_of_load(), 0, 0)
        self._choices = add_rows(self._highs, sparse.csr_array((charges, 0)), 1, 1)
        self._schedules: list[Ints] = []
        self._owners: list[Ints] = []
        self.add(start, np.ones(charges, dtype=bool))

    def add(self, schedule: Ints, is_new: Bools) -> None:
        readings, owners = self._readings, np.flatnonzero(is_new)
        taken = is_new[readings.owner]
        rows = np.concatenate([self._sums[schedule[taken]], self._choices[owners]])
        columns = (np.cumsum(is_new) - 1)[np.concatenate([readings.owner[taken], owners])]
        entries = np.concatenate([readings.kwh[taken], np.ones(len(owners))])
        add_columns(self._highs, sparse.csc_array((entries, (rows, columns))), 0, 0, np.inf)
        self._schedules.append(schedule)
        self._owners.append(owners)

    def solve(self, gap: float, offset: float) -> Relaxed:
        readings, bound = self._readings, -np.inf
        for left in reversed(range(_ROUNDS)):
            objective = minimum(self._highs)
            solution = self._highs.getSolution()
            duals = np.array(solution.row_dual)
            per_kwh = -duals[self._sums]
            schedule = readings.cheapest(per_kwh)
            savings = duals[self._choices] - readings.costs(schedule, per_kwh)
            bound = max(bound, objective - float(savings.clip(min=0).sum()))
            if not left or relative_gap(objective, bound, offset) <= gap or savings.max() <= _WORTH_ADDING:
                break
            self.add(schedule, savings > _WORTH_ADDING)
        values, weights = np.split(np.array(solution.col_value), [len(self._program.prices)])
        return Relaxed(objective, bound, values, duals[: len(self._program.row_low)], self._heaviest(weights))

    def _heaviest(self, weights: Floats) -> Ints:
        owners = np.concatenate(self._owners)
        rounds = np.repeat(np.arange(len(self._owners)), [len(added) for added in self._owners])
        order = np.lexsort((-weights, owners))
        best = rounds[order[np.flatnonzero(np.diff(owners[order], prepend=-1))]]
        owner = self._readings.owner
        return np.array(self._schedules)[best[owner], np.arange(len(owner))]
