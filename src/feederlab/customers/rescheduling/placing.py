"""Where each reading may go, and a session's cheapest placing by dynamic programming."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.customers.rescheduling.sequences import ROUNDING_KWH, ChargingSequence


@dataclass(frozen=True)
class Band:
    """A session's choices, by reading and by the idle steps before it. Order is kept if those never fall."""

    kwh: Floats
    """A column, with a row for each reading."""
    step: Ints
    barred: Floats
    """0 where the reading fits, and infinite elsewhere."""
    moved: Floats
    """In steps from where the reading was recorded."""

    @classmethod
    def of(cls, charge: ChargingSequence) -> "Band":
        recorded = np.flatnonzero(charge.recorded_kwh)[:, None]
        kwh = np.asarray(charge.recorded_kwh, dtype=np.float64)[recorded]
        step = np.arange(len(kwh))[:, None] + np.arange(len(charge.max_kwh) - len(kwh) + 1)
        barred = np.where(kwh <= charge.max_kwh[step] + ROUNDING_KWH, 0.0, np.inf)
        return cls(kwh, charge.first_step + step, barred, np.abs(step - recorded).astype(np.float64))

    def cheapest(self, costs: Floats) -> Ints:
        """Each reading's step, given a cost for each choice."""
        totals = costs + self.barred
        for reading in range(1, len(totals)):
            totals[reading] += np.minimum.accumulate(totals[reading - 1])
        idle, steps = totals.shape[1], np.empty(len(totals), dtype=np.int64)
        for reading in reversed(range(len(totals))):
            steps[reading] = idle = int(totals[reading, : idle + 1].argmin())
        return steps + self.step[:, 0]


@dataclass(frozen=True)
class _Stage:
    """The nth readings of several sessions, with their bands padded to one width."""

    readings: Ints
    step: Ints
    kwh: Floats
    barred: Floats


class PlaceableReadings:
    """The non-zero readings of all sessions, end to end. A *schedule* gives each of them a step."""

    def __init__(self, charges: Sequence[ChargingSequence], steps: int) -> None:
        self._sessions, self.steps = charges, steps
        drawing = [session for session in charges if session.recorded_kwh.any()]
        self.bands = [Band.of(session) for session in drawing]
        self.counts = np.array([len(band.kwh) for band in self.bands], dtype=np.int64)
        self.choices = sum(band.step.size for band in self.bands)
        self.starts = np.cumsum(self.counts) - self.counts
        self.parts = [slice(start, start + count) for start, count in zip(self.starts, self.counts, strict=True)]
        self.owner = np.repeat(np.arange(len(drawing)), self.counts)
        self.kwh = np.concatenate([np.zeros(0), *(band.kwh[:, 0] for band in self.bands)])
        recorded = (session.first_step + np.flatnonzero(session.recorded_kwh) for session in drawing)
        self.recorded: Ints = np.concatenate([np.zeros(0, dtype=np.int64), *recorded])

        # Bands of like width go together, so that a session of several days does not pad all the others.
        def size(at: int) -> int:
            return max(int(self.bands[at].step.shape[1]).bit_length(), 6)

        order = sorted(range(len(drawing)), key=lambda at: (size(at), -self.counts[at]))
        self._batches = [self._layers(np.array(list(batch))) for _, batch in groupby(order, size)]

    def load_kwh(self, schedule: Ints) -> Floats:
        return np.bincount(schedule, self.kwh, self.steps).astype(np.float64)

    def by_charge(self, schedule: Ints) -> list[Floats]:
        found, start = [], 0
        for session in self._sessions:
            part = slice(start, start := start + int(np.count_nonzero(session.recorded_kwh)))
            found.append(np.zeros(len(session.recorded_kwh)))
            found[-1][schedule[part] - session.first_step] = self.kwh[part]
        return found

    def costs(self, schedule: Ints, per_kwh: Floats) -> Floats:
        """Of each session."""
        return np.add.reduceat(self.kwh * per_kwh[schedule], self.starts)

    def cheapest(self, per_kwh: Floats) -> Ints:
        """`Band.cheapest` for all sessions at once, at a price for each step."""
        schedule = np.empty_like(self.recorded)
        for layers in self._batches:
            totals: list[Floats] = []
            for layer in layers:
                before = np.minimum.accumulate(totals[-1][: len(layer.kwh)], axis=1) if totals else 0.0
                totals.append(layer.kwh * per_kwh[layer.step] + layer.barred + before)
            choices = np.arange(totals[0].shape[1])
            idle = np.full(len(totals[0]), choices[-1])
            for layer, total in zip(reversed(layers), reversed(totals), strict=True):
                own = idle[: len(total)]
                own[:] = np.where(choices <= own[:, None], total, np.inf).argmin(axis=1)
                schedule[layer.readings] = layer.step[:, 0] + own
        return schedule

    def _layers(self, batch: Ints) -> list[_Stage]:
        """`batch` has the longest sequence first."""
        counts, width = self.counts[batch], max(self.bands[at].step.shape[1] for at in batch)
        barred, firsts = np.full((counts.sum(), width), np.inf), np.cumsum(counts) - counts
        for first, at in zip(firsts, batch, strict=True):
            own = self.bands[at].barred
            barred[first : first + len(own), : own.shape[1]] = own
        step = np.array([self.bands[at].step[0, 0] for at in batch])[:, None] + np.arange(width)
        layers = []
        for nth in range(counts[0]):
            has = counts > nth
            readings, padded = self.starts[batch[has]] + nth, np.minimum(step[has] + nth, self.steps - 1)
            layers.append(_Stage(readings, padded, self.kwh[readings, None], barred[firsts[has] + nth]))
        return layers
