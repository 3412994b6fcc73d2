"""A linear program in arrays, which HiGHS, Clarabel, cvxpy and the DSO's dispatch can each take."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from feederlab.core.arrays import Bools, Floats, Ints

Term = tuple[Ints, ArrayLike]
"""Columns and their coefficients, as one term of a family of rows."""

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
        """This program with a switch for each of those pairs, and the switches' columns, which follow its own.

        Made binary, a switch opens either the charge or the discharge:

            charge <= most_in * switch
            discharge <= most_out * (1 - switch)
        """
        charges, discharges = self.charges[pairs], self.discharges[pairs]
        most_in, most_out = self.upper[charges], self.upper[discharges]
        zeros = np.zeros(len(charges))
        builder = Builder.extending(self)
        switches = builder.columns(zeros, 1)
        builder.at_most([(charges, 1), (switches, -most_in)], zeros)
        builder.at_most([(discharges, 1), (switches, most_out)], most_out)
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
    """Gathers a `Program`. Each call gives the numbers of the columns or rows that it adds.

    `equal` and `at_most` add a whole family of constraints. `rows` and `put` serve one whose terms come later, or reach
    only some of its rows.
    """

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rhs: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._pairs: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        self._column_count = 0
        self._row_count = 0

    @classmethod
    def extending(cls, program: Program) -> "Builder":
        builder = cls()
        builder.include(program)
        return builder

    def include(self, program: Program) -> Ints:
        """Add a whole program, on columns and rows of its own. Gives its columns."""
        columns = self.columns(program.lower, program.upper, program.cost)
        rows = self.rows(program.rhs)
        entries = program.matrix.tocoo()
        self.put(rows[entries.row], columns[entries.col], entries.data)
        self.oppose(columns[program.charges], columns[program.discharges], program.round_trips)
        return columns

    def columns(self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0) -> Ints:
        """Add as many variables as the arguments broadcast to."""
        added = np.array(np.broadcast_arrays(np.atleast_1d(lower), upper, cost), dtype=np.float64)
        first = self._column_count
        self._columns.append(added)
        self._column_count += added.shape[1]
        return np.arange(first, self._column_count)

    def equal(self, terms: Iterable[Term], rhs: ArrayLike) -> Ints:
        """Add a row for each entry of `rhs`: `sum(coefficients * x[columns] for each term) == rhs`.

        Terms broadcast against the rows, so a single row sums all of a term's columns.
        """
        rows = self.rows(rhs)
        for columns, coefficients in terms:
            self.put(rows, columns, coefficients)
        return rows

    def at_most(self, terms: Iterable[Term], rhs: ArrayLike) -> Ints:
        """As `equal`, with `<=`. A `Program` has only equations, so each row gets a slack column."""
        slack = self.columns(np.zeros(np.size(rhs)), np.inf)
        return self.equal([*terms, (slack, 1)], rhs)

    def rows(self, rhs: ArrayLike) -> Ints:
        """Add equations that have no terms yet."""
        added = np.atleast_1d(np.asarray(rhs, dtype=np.float64))
        first = self._row_count
        self._rhs.append(added)
        self._row_count += len(added)
        return np.arange(first, self._row_count)

    def put(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        """Add to the matrix's entries. The arguments broadcast."""
        rows, columns, spread = np.broadcast_arrays(rows, columns, np.asarray(values, dtype=np.float64))
        self._entries.append((rows.ravel(), columns.ravel(), spread.ravel()))

    def oppose(self, charges: Ints, discharges: Ints, round_trip: ArrayLike) -> None:
        """Mark pairs of columns of which only one may be in use. That adds no row: `one_way` enforces it."""
        self._pairs.append((charges, discharges, np.full(len(charges), round_trip, dtype=np.float64)))

    def build(self) -> Program:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self._row_count, self._column_count))
        lower, upper, cost = np.hstack(self._columns)
        charges, discharges, round_trips = map(np.concatenate, zip(*self._pairs, strict=True))
        return Program(matrix, np.concatenate(self._rhs), lower, upper, cost, charges, discharges, round_trips)
