"""The dispatch's linear program, kept in HiGHS so that each new row costs only a few pivots."""

import highspy
import numpy as np
from scipy import sparse

from feederlab.arrays import Floats, Ints
from feederlab.errors import RunError

_SCALE = 1e3  # voltage rows in thousandths of a pu, and prices per MWh, suit the solver's tolerances
_SLACK = 1e-5  # in those units: keeps one stage's optimum feasible in the next


class DispatchProgram:
    """Sites with the same number in `group_of_site` get the same profile.

    The columns are each group's kWh in each of its plugged-in steps; the violation that EVs cause in each step;
    and the worst violation of all. A step stands for `repeats` identical ones in a row.
    """

    def __init__(
        self, price_per_kwh: Floats, site_max_kwh: Floats, site_wanted_kwh: Floats, repeats: Ints, group_of_site: Ints
    ) -> None:
        self._group_of_site, step_count = group_of_site, len(price_per_kwh)
        sizes = np.bincount(group_of_site)
        max_kwh, wanted_kwh = np.full((len(sizes), step_count), np.inf), np.full(len(sizes), np.inf)
        np.minimum.at(max_kwh, group_of_site, site_max_kwh)
        np.minimum.at(wanted_kwh, group_of_site, site_wanted_kwh)
        groups, steps = np.nonzero(max_kwh)
        self._max_kwh, self._repeats = max_kwh, repeats.astype(np.float64)
        self._column_of = np.full(max_kwh.shape, -1)
        self._column_of[groups, steps] = np.arange(len(groups))
        self._violations = len(groups) + np.arange(step_count)
        self._worst = len(groups) + step_count
        self._columns = np.arange(self._worst + 1, dtype=np.int32)
        self._cost = np.zeros(len(self._columns))
        self._cost[: len(groups)] = _SCALE * price_per_kwh[steps] * repeats[steps] * sizes[groups]
        self._must_violate = False

        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("solver", "simplex")
        upper = np.concatenate([max_kwh[groups, steps], np.full(step_count, np.inf), [0]])
        self._highs.addVars(len(upper), np.zeros_like(upper), upper)
        energy_kwh = np.minimum(wanted_kwh, max_kwh @ repeats)
        self._add_rows(groups, np.arange(len(groups)), self._repeats[steps], energy_kwh, energy_kwh)
        self._add_violation_rows()

    def add_voltage_rows(
        self, steps: Ints, intercepts_pu: Floats, slopes_pu_per_kwh: Floats, deficits_pu: Floats
    ) -> None:
        """Each row's headroom is `intercept + slopes @ (the sites' kWh in its step)`.

        Its deficit is how far it is below the limit without EVs. That part counts towards the worst violation, but
        not towards its step's, or else one weak customer would let the EVs pull all others down just as far.
        """
        self._add_headroom_rows(steps, intercepts_pu + deficits_pu, slopes_pu_per_kwh, self._violations[steps])
        low = deficits_pu > 0
        self._add_headroom_rows(steps[low], intercepts_pu[low], slopes_pu_per_kwh[low], np.full(low.sum(), self._worst))

    def solve(self) -> tuple[Floats, Floats, float]:
        """The sites' kWh, the violation that they cause in each step, and the worst violation, both in pu.

        Where the rows cannot all hold, minimise in turn the worst violation, the sum of those caused, and the cost.
        """
        solution = None if self._must_violate else self._minimise(self._cost)
        if solution is None:
            self._must_violate = True
            solution = self._least_violating()
        group_kwh = np.clip(solution[self._column_of], 0, self._max_kwh)  # also zeroes steps with no column
        return group_kwh[self._group_of_site], solution[self._violations] / _SCALE, solution[self._worst] / _SCALE

    def _least_violating(self) -> Floats:
        self._highs.changeColBounds(self._worst, 0, np.inf)
        self._highs.changeRowBounds(self._sum_row, 0, np.inf)
        worst = self._must_minimise(self._columns == self._worst)[self._worst]
        self._highs.changeColBounds(self._worst, 0, worst + _SLACK)
        weights = np.zeros(len(self._columns))
        weights[self._violations] = self._repeats
        total = self._must_minimise(weights) @ weights
        self._highs.changeRowBounds(self._sum_row, 0, total + _SLACK)
        return self._must_minimise(self._cost)

    def _must_minimise(self, cost: np.ndarray) -> Floats:
        solution = self._minimise(cost)
        if solution is None:
            self._highs.clearSolver()  # a basis from an earlier objective can be numerically poor
            solution = self._minimise(cost)
        if solution is None:
            raise RunError(f"HiGHS could not solve the dispatch: {self._highs.getModelStatus().name}")
        return solution

    def _minimise(self, cost: np.ndarray) -> Floats | None:
        self._highs.changeColsCost(len(self._columns), self._columns, cost.astype(np.float64))
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(self._highs.getSolution().col_value)

    def _add_headroom_rows(self, steps: Ints, intercepts_pu: Floats, slopes_pu_per_kwh: Floats, slacks: Ints) -> None:
        columns = np.hstack([self._column_of[self._group_of_site][:, steps].T, slacks[:, None]])
        values = np.hstack([_SCALE * slopes_pu_per_kwh, np.ones((len(steps), 1))])
        used = columns >= 0
        rows = np.nonzero(used)[0]
        self._add_rows(rows, columns[used], values[used], -_SCALE * intercepts_pu, np.full(len(steps), np.inf))

    def _add_violation_rows(self) -> None:
        """No step's violation exceeds the worst, which starts out fixed at 0; and one row adds them up."""
        count = len(self._violations)
        columns = np.concatenate([self._violations, np.full(count, self._worst)])
        signs = np.repeat([-1.0, 1.0], count)
        self._add_rows(np.tile(np.arange(count), 2), columns, signs, np.zeros(count), np.full(count, np.inf))
        self._sum_row = self._highs.getNumRow()
        self._add_rows(np.zeros(count, np.int64), self._violations, self._repeats, np.zeros(1), np.full(1, np.inf))

    def _add_rows(self, rows: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> None:
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(lower), len(self._columns)))
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, starts, indices, matrix.data)
