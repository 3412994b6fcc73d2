"""Branch and cut on every reading, which closes the gap of a small case."""

import highspy
import numpy as np
from scipy import sparse

from feederlab.customers.rescheduling.incumbent import Incumbent
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.customers.rescheduling.program import CostProgram, add_columns, add_rows, make_integer

MOST_CHOICES = 160
"""With more places for readings than this, it takes seconds and seldom finds a cheaper schedule."""

_OPTIONS = {
    "mip_max_nodes": 200,
    # Most of the time would go on work that the node limit does not count.
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def branch_and_cut(
    readings: PlaceableReadings, program: CostProgram, best: Incumbent, gap: float, offset: float
) -> float:
    """Offers what it finds to `best`, and returns a bound.

    A binary says that a reading is done after at most so many idle steps. Each session's rows then compare two
    binaries, so they are totally unimodular.
    """
    highs, bands = program.highs(), readings.bands
    step = np.concatenate([band.step.ravel() for band in bands])
    is_barred = np.concatenate([band.barred.ravel() for band in bands]) > 0
    widths = np.array([band.step.shape[1] for band in bands])[readings.owner]
    reading = np.repeat(np.arange(len(widths)), widths)
    is_last = np.diff(reading, append=-1) != 0
    each = sparse.eye_array(len(step), format="csr")
    placed = each - sparse.eye_array(len(step), k=-1) @ sparse.diags_array(1.0 * ~is_last)
    later = np.flatnonzero(~np.isin(reading, readings.starts))
    load = sparse.csr_array((readings.kwh[reading], (step, np.arange(len(step)))), (readings.steps, len(step)))

    done = add_columns(highs, sparse.csc_array((0, len(step))), 0, is_last, 1)
    make_integer(highs, done)
    on_done = sparse.eye_array(len(step), done[-1] + 1, k=done[0], format="csr")
    add_rows(highs, placed @ on_done, 0, np.where(is_barred, 0, np.inf))
    add_rows(highs, (each[later - widths[reading[later]]] - each[later]) @ on_done, 0, np.inf)
    add_rows(highs, sparse.hstack([-program.rows_of_load(), load @ placed], format="csr"), 0, 0)

    highs.changeObjectiveOffset(program.constant - offset)
    for option, value in {**_OPTIONS, "mip_rel_gap": gap}.items():
        highs.setOptionValue(option, value)
    start = highspy.HighsSolution()
    start.col_value = np.concatenate([best.values, step >= best.schedule[reading]])
    highs.setSolution(start)
    highs.run()
    if highs.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit):
        return -np.inf
    if (solution := highs.getSolution()).value_valid:
        best.offer(step[placed @ np.round(solution.col_value)[done] > 0.5])
    return float(highs.getInfo().mip_dual_bound) + offset
