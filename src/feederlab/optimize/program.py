"""A linear program in arrays, which HiGHS, Clarabel, cvxpy and the DSO's dispatch can each take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from feederlab.core.arrays import Bools, Floats, Ints

_NOISE_KWH = 1e-6
_ALL = slice(None)


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x` with `matrix @ x == rhs`, within bounds, and never charging and discharging at once."""

    matrix: sparse.csr_array
    rhs: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    charges: Ints
    discharges: Ints
    """With `charges`, the pairs of columns of which only one may be in use."""
    round_trips: Floats
    """Each pair's efficiency."""

    def overlaps(self, x: Floats) -> Bools:
        return np.asarray(np.minimum(x[self.charges], x[self.discharges]) > _NOISE_KWH)

    def to_close(self, x: Floats, pairs: Bools | slice = _ALL) -> Ints:
        """Of each of those pairs, the column that runs against the change in the cells' energy."""
        gains = x[self.charges] * self.round_trips >= x[self.discharges]
        return np.asarray(np.where(gains, self.discharges, self.charges)[pairs])

    def closing(self, columns: Ints) -> Self:
        upper = self.upper.copy()
        upper[columns] = 0
        return replace(self, upper=upper)

    def with_switches(self, pairs: Bools | slice = _ALL) -> tuple["Program", Ints]:
        """With a column after its own for each of those pairs. Made binary, it opens the charge or the discharge."""
        charges, discharges = self.charges[pairs], self.discharges[pairs]
        builder, none = Builder.extending(self), np.zeros(len(charges))
        switches, most_in, most_out = builder.columns(none, 1), self.upper[charges], self.upper[discharges]
        for columns, per_switch, rhs in ((charges, -most_in, none), (discharges, most_out, most_out)):
            rows = builder.rows(rhs)
            builder.put(rows, columns, 1)
            builder.put(rows, switches, per_switch)
            builder.put(rows, builder.columns(none, np.inf), 1)
        return builder.build(), switches


def one_way(
    program: Program, solve: Callable[[Program], Floats], solve_with_switches: Callable[[Program], Floats] | None = None
) -> Floats:
    """A solution in which no store charges and discharges at once, which pays wherever energy is worth wasting.

    `solve` ignores that rule, and mostly keeps it all the same. If not, `solve_with_switches` chooses the best
    direction for each step. Without it, a step keeps the direction in which the cells' energy changed.
    """
    x = solve(program)
    if solve_with_switches and program.overlaps(x).any():
        program = program.closing(program.to_close(solve_with_switches(program)))
        x = solve(program)
    while (pairs := program.overlaps(x)).any():
        program = program.closing(program.to_close(x, pairs))
        x = solve(program)
    return x


class Builder:
    """Gathers columns, rows and entries. Each call gives the numbers of those that it adds."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rhs: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._pairs: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        self._column_count = self._row_count = 0

    @classmethod
    def extending(cls, program: Program) -> "Builder":
        (builder := cls()).include(program)
        return builder

    def include(self, program: Program) -> Ints:
        columns, entries = self.columns(program.lower, program.upper, program.cost), program.matrix.tocoo()
        self.put(self.rows(program.rhs)[entries.row], columns[entries.col], entries.data)
        self.oppose(columns[program.charges], columns[program.discharges], program.round_trips)
        return columns

    def columns(self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0) -> Ints:
        self._columns.append(np.array(np.broadcast_arrays(np.atleast_1d(lower), upper, cost), dtype=np.float64))
        first, self._column_count = self._column_count, self._column_count + self._columns[-1].shape[1]
        return np.arange(first, self._column_count)

    def rows(self, rhs: ArrayLike) -> Ints:
        self._rhs.append(np.atleast_1d(np.asarray(rhs, dtype=np.float64)))
        first, self._row_count = self._row_count, self._row_count + len(self._rhs[-1])
        return np.arange(first, self._row_count)

    def put(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        rows, columns, spread = np.broadcast_arrays(rows, columns, np.asarray(values, dtype=np.float64))
        self._entries.append((rows.ravel(), columns.ravel(), spread.ravel()))

    def oppose(self, charges: Ints, discharges: Ints, round_trip: ArrayLike) -> None:
        self._pairs.append((charges, discharges, np.full(len(charges), round_trip, dtype=np.float64)))

    def build(self) -> Program:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self._row_count, self._column_count))
        lower, upper, cost = np.hstack(self._columns)
        charges, discharges, round_trips = map(np.concatenate, zip(*self._pairs, strict=True))
        return Program(matrix, np.concatenate(self._rhs), lower, upper, cost, charges, discharges, round_trips)
