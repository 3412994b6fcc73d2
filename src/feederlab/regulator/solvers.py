"""Two ways to solve a `Program`: again and again from a warm basis, or once from nothing with its stores one-way."""

from dataclasses import dataclass

import highspy
import numpy as np

from feederlab.arrays import Bools, Floats
from feederlab.customers.devices.program import Builder, Program
from feederlab.errors import RunError

_MAX_NODES = 5000
"""A limit on time would make results differ from run to run."""
_BRANCHING = {
    "mip_rel_gap": 1e-6,
    "mip_max_nodes": _MAX_NODES,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}
"""With a few dozen binaries and small nodes, plain branching is several times as fast as HiGHS's defaults."""
_SOLVED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit)


class WarmSolver:
    """Keeps a program's rows in HiGHS, and passes on only the costs and bounds that have changed."""

    def __init__(self, program: Program) -> None:
        self._highs, self._held = _loaded(program), program
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)

    def solve(self, program: Program) -> Floats:
        highs, held, self._held = self._highs, self._held, program
        repriced = np.flatnonzero(program.cost != held.cost).astype(np.int32)
        highs.changeColsCost(len(repriced), repriced, program.cost[repriced])
        moved = np.flatnonzero((program.lower != held.lower) | (program.upper != held.upper)).astype(np.int32)
        highs.changeColsBounds(len(moved), moved, program.lower[moved], program.upper[moved])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:  # a basis can be too ill-conditioned to mend
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RunError(f"HiGHS could not plan the households: {highs.getModelStatus().name}")
        return np.array(highs.getSolution().col_value).clip(program.lower, program.upper)

    @property
    def upper(self) -> Floats:
        """The bounds of the last solve."""
        return self._held.upper

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)


@dataclass(frozen=True)
class Optimum:
    x: Floats
    least_cost: float
    """Proven: no plan costs less. With binaries and the limit on nodes, it may be below the cost of `x`."""
    switched: Bools
    """The pairs of charge and discharge that needed a binary."""


def solve_afresh(program: Program) -> Optimum:
    """Wherever a store would charge and discharge at once, a binary picks that hour's direction."""
    switched = np.zeros(len(program.charges), dtype=np.bool_)
    while True:
        highs = _loaded(_with_switches(program, switched))
        switches = len(program.cost) + np.arange(switched.sum(), dtype=np.int32)
        highs.changeColsIntegrality(len(switches), switches, np.ones(len(switches), dtype=np.uint8))
        for option, value in _BRANCHING.items():
            highs.setOptionValue(option, value)
        highs.run()
        if not (solution := highs.getSolution()).value_valid or highs.getModelStatus() not in _SOLVED:
            raise RunError(f"HiGHS could not plan a household: {highs.getModelStatus().name}")
        x = np.array(solution.col_value[: len(program.cost)]).clip(program.lower, program.upper) + 0.0  # never -0.0
        info = highs.getInfo()
        if not (pairs := program.overlaps(x) & ~switched).any():
            return Optimum(x, info.mip_dual_bound if len(switches) else info.objective_function_value, switched)
        switched |= pairs


def _with_switches(program: Program, pairs: Bools) -> Program:
    """The switches follow the program's own columns. Each opens either the charge or the discharge of its pair."""
    builder, none = Builder.extending(program), np.zeros(pairs.sum())
    switches, charges, discharges = builder.columns(none, 1), program.charges[pairs], program.discharges[pairs]
    most_in, most_out = program.upper[charges], program.upper[discharges]
    for columns, per_switch, rhs in ((charges, -most_in, none), (discharges, most_out, most_out)):
        rows = builder.rows(rhs)
        builder.put(rows, np.array([columns, builder.columns(none, np.inf)]), 1)
        builder.put(rows, switches, per_switch)
    return builder.build()


def _loaded(program: Program) -> highspy.Highs:
    highs, matrix, count = highspy.Highs(), program.matrix, len(program.cost)
    highs.setOptionValue("output_flag", False)
    highs.addVars(count, program.lower, program.upper)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), program.cost)
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(len(program.rhs), program.rhs, program.rhs, matrix.nnz, starts, indices, matrix.data)
    return highs
