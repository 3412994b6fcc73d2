"""Two ways to solve a `Program`: again and again from a warm basis, or once from nothing with its stores one-way."""

from dataclasses import dataclass

import highspy
import numpy as np

from feederlab.core.arrays import Bools, Floats
from feederlab.core.errors import RunError
from feederlab.optimize.program import Program
from feederlab.optimize.solvers import in_highs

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
        self._highs, self._held = in_highs(program), program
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
        extended, switches = program.with_switches(switched)
        highs = in_highs(extended, switches)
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
