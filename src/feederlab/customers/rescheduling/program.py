"""A cvxpy cost as matrices, which HiGHS can then solve many times over from a warm start."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from feederlab.core.arrays import Floats, Ints
from feederlab.core.errors import InputError, RunError
from feederlab.tariffs.costs import Cost, Expression

Highs = Any  # highspy is not typed
_Status = highspy.HighsModelStatus


@dataclass(frozen=True)
class CostProgram:
    """Minimise `prices @ x + constant` with `row_low <= matrix @ x <= row_high` and `low <= x <= high`."""

    prices: Floats
    constant: float
    matrix: sparse.csc_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    integers: Ints
    load: Ints
    """The column of the sessions' summed kWh in each step."""

    @classmethod
    def of(cls, cost_of: Callable[[Expression], Cost], steps: int) -> "CostProgram":
        kwh = cp.Variable(steps)
        cost = cost_of(kwh)
        if cost.solver != cp.HIGHS:
            message = "recorded charging cannot be rescheduled under a quadratic cost, such as a tariff with `lrp`"
            raise InputError.at(None, message)
        # The zero term keeps the load's columns in a cost that ignores them.
        problem = cp.Problem(cp.Minimize(cost.expression + np.zeros(steps) @ kwh), cost.constraints)
        data, _, inverse = problem.get_problem_data(cp.SCIPY)
        prices = data["c"]
        nothing = sparse.csc_array((0, len(prices))), np.zeros(0)
        equal, equal_to = nothing if data["A"] is None else (data["A"], data["b"])
        below, limits = nothing if data["G"] is None else (data["G"], data["h"])
        low, high = (
            np.full(len(prices), default if data.get(key) is None else data[key])
            for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
        )
        binary = data["bool_vars_idx"]
        low[binary], high[binary] = np.maximum(low[binary], 0), np.minimum(high[binary], 1)
        matrix = sparse.csc_array(sparse.vstack([equal, below]))
        matrix.eliminate_zeros()
        return cls(
            prices=prices,
            constant=float(inverse[-1]["offset"]),
            matrix=matrix,
            row_low=np.concatenate([equal_to, np.full(len(limits), -np.inf)]),
            row_high=np.concatenate([equal_to, limits]),
            low=low,
            high=high,
            integers=np.array([*binary, *data["int_vars_idx"]], dtype=np.int64),
            load=data["param_prob"].var_id_to_col[kwh.id] + np.arange(steps),
        )

    def highs(self, *, relaxed: bool = False) -> Highs:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 1e-9)
        highs.setOptionValue("mip_abs_gap", 1e-8)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        add_rows(highs, sparse.csr_array((len(self.row_low), 0)), self.row_low, self.row_high)
        add_columns(highs, self.matrix, self.prices, self.low, self.high)
        highs.changeObjectiveOffset(self.constant)
        if not relaxed:
            make_integer(highs, self.integers)
        return highs

    def rows_of_load(self) -> sparse.csr_array:
        return sparse.eye_array(len(self.prices), format="csr")[self.load]


def add_rows(highs: Highs, rows: sparse.csr_array, low: ArrayLike, high: ArrayLike) -> Ints:
    first, count = highs.getNumRow(), rows.shape[0]
    limits = (np.full(count, limit, float) for limit in (low, high))
    highs.addRows(count, *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return np.arange(first, first + count)


def add_columns(highs: Highs, columns: sparse.csc_array, prices: ArrayLike, low: ArrayLike, high: ArrayLike) -> Ints:
    first, count = highs.getNumCol(), columns.shape[1]
    vectors = (np.full(count, given, float) for given in (prices, low, high))
    highs.addCols(count, *vectors, columns.nnz, columns.indptr[:-1], columns.indices, columns.data)
    return np.arange(first, first + count)


def make_integer(highs: Highs, columns: Ints) -> None:
    if len(columns):
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))


def minimum(highs: Highs) -> float:
    """Infinite if the program is infeasible."""
    highs.run()
    if highs.getModelStatus() not in (_Status.kOptimal, _Status.kInfeasible):
        # A warm start can stall where a cold one does not.
        highs.clearSolver()
        highs.run()
    status = highs.getModelStatus()
    if status == _Status.kInfeasible:
        return np.inf
    if status != _Status.kOptimal:
        raise RunError(f"no schedule was found: HiGHS ended with {highs.modelStatusToString(status)!r}")
    return float(highs.getObjectiveValue())
