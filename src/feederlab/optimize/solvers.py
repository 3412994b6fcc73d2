"""Solves a `Program` directly: cvxpy would take several times as long to pass on one so small."""

import clarabel
import highspy
import numpy as np
from scipy import sparse

from feederlab.core.arrays import Floats, Ints
from feederlab.core.errors import RunError
from feederlab.optimize.program import Program

COST_SCALE = 1e3
"""Prices per MWh suit the solvers' tolerances."""
MAX_NODES = 200
"""Of a search over the stores' directions. A limit on time would make results differ from run to run."""

_ATTEMPTS = ((1e-12, False), (1e-11, True), (1e-9, False), (1e-8, True), (1e-6, False))
"""Clarabel's tolerance, and whether it rescales the program, which blunts the tie-breaks."""
_WIDEST_RANGE = 30.0
"""Energies are scaled to this, so that a home and a depot are solved alike."""


def in_highs(program: Program, whole: Ints | None = None, cost_scale: float = 1.0) -> highspy.Highs:
    """Ready to run. The columns in `whole` take whole numbers."""
    matrix = program.matrix
    count = len(program.cost)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(count, program.lower, program.upper)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost_scale * program.cost)
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(len(program.rhs), program.rhs, program.rhs, matrix.nnz, starts, indices, matrix.data)
    if whole is not None:
        highs.changeColsIntegrality(len(whole), whole.astype(np.int32), np.ones(len(whole), dtype=np.uint8))
    return highs


def solve_linear(program: Program, whole: Ints | None = None) -> Floats:
    """A vertex. The columns in `whole` take whole numbers."""
    highs = in_highs(program, whole, COST_SCALE)
    if whole is None:
        highs.setOptionValue("presolve", "off")  # it costs more than it saves, and is strict with thin bounds
    else:
        highs.setOptionValue("mip_max_nodes", MAX_NODES)
        highs.setOptionValue("mip_rel_gap", 1e-6)
    highs.run()
    if highs.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit):
        raise RunError(f"HiGHS could not plan a site's devices: {highs.getModelStatus().name}")
    return np.clip(highs.getSolution().col_value or np.zeros_like(program.cost), program.lower, program.upper)


def solve_with_switches(program: Program) -> Floats:
    """With a binary for each pair, which opens either its charge or its discharge."""
    return solve_linear(*program.with_switches())[: len(program.cost)]


def solve_quadratic(program: Program, squares: Floats, *, is_large: bool = False) -> Floats:
    """With `squares @ x**2` added to the cost. Among equally cheap solutions it lies well inside, not at a vertex.

    One that `is_large`, of many sites, is solved to a looser tolerance.
    """
    is_free = program.upper > program.lower
    x = np.where(is_free, 0, program.lower)
    if not is_free.any():
        return x
    matrix, rhs = program.matrix[:, is_free], program.rhs - program.matrix @ x
    is_used = np.diff(matrix.indptr) > 0
    matrix, rhs = matrix[is_used], rhs[is_used]
    lower, upper = program.lower[is_free], program.upper[is_free]
    identity = sparse.eye_array(len(lower), format="csr")
    has_lower, has_upper = lower > -np.inf, upper < np.inf
    ranges_kwh = (upper - lower)[has_lower & has_upper]
    unit_kwh = ranges_kwh.max(initial=1e-3) / _WIDEST_RANGE if len(ranges_kwh) else 1.0
    problem = (
        sparse.csc_matrix(sparse.diags_array(2 * COST_SCALE * unit_kwh * squares[is_free])),
        COST_SCALE * program.cost[is_free],
        sparse.csc_matrix(sparse.vstack([matrix, -identity[has_lower], identity[has_upper]])),
        np.concatenate([rhs, -lower[has_lower], upper[has_upper]]) / unit_kwh,
        [clarabel.ZeroConeT(len(rhs)), clarabel.NonnegativeConeT(int(has_lower.sum() + has_upper.sum()))],
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.static_regularization_constant = 1e-10
    settings.direct_solve_method = "faer" if is_large else "qdldl"
    settings.max_threads = 1
    attempts = _ATTEMPTS[2:] if is_large else _ATTEMPTS
    for tolerance, rescales in attempts:
        settings.equilibrate_enable = rescales
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        solution = clarabel.DefaultSolver(*problem, settings).solve()
        if solution.status == clarabel.SolverStatus.Solved:
            x[is_free] = np.clip(unit_kwh * np.array(solution.x), lower, upper)
            return x
    raise RunError(f"Clarabel could not plan a site's devices: {solution.status}")
