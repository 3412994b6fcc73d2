"""Local search: sessions are moved one at a time, to bring the load under ever lower peaks.

It sees the cost through `Ceilings`, as a limit and a price for each step. That view only proposes schedules: their
costs, and the bound, always come from the program itself.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from feederlab.core.arrays import Floats, Ints
from feederlab.customers.rescheduling.incumbent import Incumbent
from feederlab.customers.rescheduling.master import Relaxed
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.customers.rescheduling.program import CostProgram
from feederlab.customers.rescheduling.sequences import ROUNDING_KWH

_ATTEMPTS = 100
_SWEEPS = 32
_PENALTY_GROWTH = 1.3
_SETTLING_BATCHES = 8


class Ceilings:
    """The rows that keep the load under a peak or a constant. Every other row is replaced by its dual price."""

    def __init__(self, program: CostProgram, duals: Floats) -> None:
        by_row = program.matrix.tocsr()
        load = by_row[:, program.load]
        rows = np.flatnonzero(np.isinf(program.row_low) & (load.sum(axis=1) > 0) & (load.min(axis=1).todense() >= 0))
        relief = sparse.csc_array(-by_row[rows].minimum(0))
        peaks = _peaks(relief, load[rows])
        # Any other variable that relieves a row, such as a step's imports, puts a price on load and not a limit.
        is_ceiling = (relief[:, peaks].sum(axis=1) > 0) | (relief.sum(axis=1) == 0)
        rows = rows[is_ceiling]
        self._rows, self._load, self._limits = by_row[rows], load[rows], program.row_high[rows]
        self._relief = sparse.coo_array(-self._rows[:, peaks].minimum(0))
        self._program = program
        self._peaks = peaks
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


class Packer:
    """Moves sessions under the ceilings, and offers what it finds to `best`."""

    def __init__(self, readings: PlaceableReadings, ceilings: Ceilings, best: Incumbent) -> None:
        self._readings, self._ceilings, self._best = readings, ceilings, best
        self._rng = np.random.default_rng(0)
        self._reading_kwh = float(readings.kwh.max())
        # Penalties are measured against what a move can save, and a move's distance only breaks ties.
        spread = float(np.ptp(ceilings.per_kwh))
        self._spread_per_kwh = spread if spread > 1e-9 else 1.0
        self._costs = [
            band.kwh * (ceilings.per_kwh[band.step] + 1e-8 * self._spread_per_kwh * band.moved)
            for band in readings.bands
        ]
        self._moves_left = min(3 * readings.choices, max(5000, 20 * len(readings.bands)))

    def pack(self, relaxed: Relaxed, is_done: Callable[[], bool]) -> None:
        """Aims at the relaxation's peaks first, and then between them and the best schedule's."""
        ceilings = self._ceilings
        schedule = relaxed.schedule.copy()
        share = 0.5
        rises_kwh = np.zeros(ceilings.peaks)
        for attempt in range(_ATTEMPTS):
            if is_done() or self._moves_left <= 0:
                return
            before = self._best.objective
            level_kwh = ceilings.level_kwh(relaxed.values, rises_kwh)
            for nearer in self._push_under(schedule, level_kwh):
                if self._best.offer(nearer) and is_done():
                    return
            if not ceilings.peaks:
                # Only energy is left to save, and pushing has spent some of it.
                self.settle()
                schedule = relaxed.schedule.copy()
                continue
            share = min(1.5 * share, 0.5) if self._best.objective < before else max(share / 2, 0.03)
            rises_kwh = ceilings.rises_kwh(relaxed.values, self._readings.load_kwh(self._best.schedule))
            # Peaks are lowered together or singly, since one of them may be as low as it can go.
            alone = self._rng.integers(ceilings.peaks + 1) if attempt > 1 else ceilings.peaks
            if alone == ceilings.peaks:
                rises_kwh *= 1 - share
            else:
                rises_kwh[alone] -= max(share * rises_kwh[alone], 0.02 * self._reading_kwh)

    def settle(self) -> None:
        """Under the best schedule's peaks, moves each session to its cheapest times, nearest the measured ones."""
        readings, best = self._readings, self._best
        # In batches, because a move that crosses a tier can cost more than it seems to, and undoes its batch.
        for batch in np.array_split(np.arange(len(readings.bands)), _SETTLING_BATCHES):
            schedule = best.schedule.copy()
            headroom_kwh = self._ceilings.room_kwh(best.values)
            for at in batch:
                band, part = readings.bands[at], readings.parts[at]
                headroom_kwh[schedule[part]] += readings.kwh[part]
                fits = (band.kwh <= headroom_kwh[band.step] + ROUNDING_KWH) | (band.step == schedule[part, None])
                schedule[part] = band.cheapest(np.where(fits, self._costs[at], np.inf))
                headroom_kwh[schedule[part]] -= readings.kwh[part]
            if (schedule != best.schedule).any():
                best.offer(schedule, wins_ties=True)

    def _push_under(self, schedule: Ints, level_kwh: Floats) -> Iterator[Ints]:
        """Changes `schedule`, and yields it whenever its worst excess is the lowest yet.

        A step that stays too full grows more expensive, until its sessions would rather overfill others. That frees
        headroom by chains of moves, none of which is a gain alone.
        """
        readings = self._readings
        least_kwh = np.inf
        headroom_kwh = level_kwh - readings.load_kwh(schedule)
        penalties = np.full(readings.steps, 3 * self._spread_per_kwh)
        for _ in range(_SWEEPS):
            for at in self._rng.permutation(np.unique(readings.owner[headroom_kwh[schedule] < -ROUNDING_KWH])):
                band, part = readings.bands[at], readings.parts[at]
                if headroom_kwh[schedule[part]].min() >= -ROUNDING_KWH:
                    continue
                headroom_kwh[schedule[part]] += readings.kwh[part]
                excess_kwh = band.kwh - np.maximum(headroom_kwh[band.step], 0)
                # The fixed part keeps a slight excess from looking free.
                excess_kwh = np.where(excess_kwh > ROUNDING_KWH, excess_kwh + 0.3 * self._reading_kwh, 0)
                schedule[part] = band.cheapest(self._costs[at] + penalties[band.step] * excess_kwh)
                headroom_kwh[schedule[part]] -= readings.kwh[part]
                self._moves_left -= 1
            if (worst_kwh := -headroom_kwh[schedule].min()) < least_kwh - ROUNDING_KWH:
                least_kwh = worst_kwh
                yield schedule
            if worst_kwh <= ROUNDING_KWH or self._moves_left <= 0:
                return
            penalties[headroom_kwh < -ROUNDING_KWH] *= _PENALTY_GROWTH
