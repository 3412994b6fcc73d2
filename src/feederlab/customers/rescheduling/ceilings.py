"""A cost as the local search sees it: a price and a ceiling for each step.

This view only proposes schedules. Their costs, and the bound, always come from the program itself.
"""

import numpy as np
from scipy import sparse

from feederlab.core.arrays import Floats, Ints
from feederlab.customers.rescheduling.program import Program


class Ceilings:
    """The rows that keep the load under a peak or a constant. Every other row is replaced by its dual price."""

    def __init__(self, program: Program, duals: Floats) -> None:
        by_row = program.matrix.tocsr()
        load = by_row[:, program.load]
        rows = np.flatnonzero(np.isinf(program.row_low) & (load.sum(axis=1) > 0) & (load.min(axis=1).todense() >= 0))
        relief = sparse.csc_array(-by_row[rows].minimum(0))
        peaks = _peaks(relief, load[rows])
        # Any other variable that relieves a row, such as a step's imports, puts a price on load and not a limit.
        is_ceiling = (relief[:, peaks].sum(axis=1) > 0) | (relief.sum(axis=1) == 0)
        rows = rows[is_ceiling]
        self._rows, self._load, self._limits = by_row[rows], load[rows], program.row_high[rows]
        self._relief, self._program, self._peaks = sparse.coo_array(-self._rows[:, peaks].minimum(0)), program, peaks
        self.per_kwh: Floats = program.prices[program.load] - load.T @ duals + self._load.T @ duals[rows]

    @property
    def peaks(self) -> int:
        return len(self._peaks)

    def rises_kwh(self, values: Floats, load_kwh: Floats) -> Floats:
        """How far each peak must rise from its place in `values` to cover another load. It may be negative."""
        excess = self._load @ (load_kwh - values[self._program.load]) - self._slack(values)
        row, peak, weight = self._relief.row, self._relief.col, self._load.sum(axis=1)
        rises, to_floor = np.full(self.peaks, -np.inf), (self._program.low - values)[self._peaks]
        np.maximum.at(rises, peak, np.maximum(excess[row], self._relief.data * to_floor[peak]) / weight[row])
        return rises

    def level_kwh(self, values: Floats, rises_kwh: Floats) -> Floats:
        """Each step's ceiling once the peaks in `values` have risen. The steps of a demand window share alike."""
        mean_kwh = (self._slack(values) + self._load @ values[self._program.load]) / self._load.sum(axis=1)
        np.add.at(mean_kwh, self._relief.row, rises_kwh[self._relief.col])
        return self._lowest(mean_kwh)

    def room_kwh(self, values: Floats) -> Floats:
        """What every step can take on top of the load in `values`, with no other variable changed."""
        return self._lowest(self._slack(values).clip(min=0) / self._load.sum(axis=1))

    def _slack(self, values: Floats) -> Floats:
        return np.asarray(self._limits - self._rows @ values)

    def _lowest(self, of_rows: Floats) -> Floats:
        entries, lowest = self._load.tocoo(), np.full(self._load.shape[1], np.inf)
        np.minimum.at(lowest, entries.col, of_rows[entries.row])
        return lowest


def _peaks(relief: sparse.csc_array, load: sparse.csr_array) -> Ints:
    """The columns that relieve rows at different times, as a peak does and a battery's discharge does not."""
    entries, steps, columns = relief.tocoo(), load.sorted_indices(), relief.shape[1]
    first, last = steps.indices[steps.indptr[:-1]], steps.indices[steps.indptr[1:] - 1]
    latest_start, earliest_end = np.full(columns, -1), np.full(columns, load.shape[1])
    np.maximum.at(latest_start, entries.col, first[entries.row])
    np.minimum.at(earliest_end, entries.col, last[entries.row])
    return np.flatnonzero(latest_start > earliest_end)
