"""The dispatch's linear program, and the pools of sites that share its columns.

The program is kept in HiGHS, so that each new row costs only a few pivots.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import highspy
import numpy as np
from scipy import sparse

from feederlab.core.arrays import Floats, Ints
from feederlab.core.errors import RunError
from feederlab.strategies.base import Day

if TYPE_CHECKING:
    from feederlab.customers.devices.formulation import DeviceProgram

_SHARED_PROFILES = 50
"""Into how many bands of headroom `by_weakness` sorts the sites."""
_SCALE = 1e3  # headroom in thousandths of a pu, and prices per MWh, suit the solver's tolerances
_SLACKS = (1e-5, 1e-4, 1e-3, 1e-2)
"""In those units, and growing with a large optimum: they keep one stage feasible in the next."""
_MOST_ROWS, _MOST_ENTRIES = 600, 600_000
"""Headroom rows are dense. Beyond both of these, one solution takes over 15 s, and a day can take hours."""


@dataclass(frozen=True)
class Pools:
    """A site's kWh are its scale times its group's profile."""

    group_of_site: Ints
    scale_of_site: Floats | None = None

    @property
    def count(self) -> int:
        return int(self.group_of_site.max()) + 1


def by_site(day: Day, *, shared_profile: bool) -> Pools:
    # Scaled to a total, the sites of a class can differ by a vehicle.
    """A profile for each site or, with `shared_profile`, for the sites without devices of each class and size."""
    names = [
        f"{site.site_class}\n{site.vehicles}" if shared_profile and not site.has_devices else site.name
        for site in day.sites
    ]
    return Pools(np.unique(names, return_inverse=True)[1])


def by_weakness(day: Day, room_pu: Floats) -> Pools:
    """Fleets with the same hours and about the same `room_pu` share a profile, in proportion to their energy.

    Weak sites then hold back only each other. Each site can still take all that it wants.
    """
    charging = day.charging
    most_kwh = charging.max_kwh.sum(axis=1)
    wanted_kwh = np.minimum(charging.wanted_kwh, most_kwh)
    shapes = (charging.max_kwh / np.maximum(most_kwh, 1e-9)[:, None] * (wanted_kwh > 0)[:, None]).round(9)
    alone = [row if site.has_devices else -1 for row, site in enumerate(day.sites)]
    kind_of_site = np.unique(np.column_stack([shapes, alone]), axis=0, return_inverse=True)[1].ravel()
    rank = np.argsort(np.lexsort((room_pu, kind_of_site)))
    keys = np.column_stack([kind_of_site, rank * _SHARED_PROFILES // len(rank)])
    is_scaled = (wanted_kwh > 0) & (np.array(alone) < 0)
    scale = np.where(is_scaled, wanted_kwh / wanted_kwh[is_scaled].mean(), 1) if is_scaled.any() else None
    return Pools(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), scale)


class DispatchProgram:
    """The cheapest charging under rows that may each be violated by some *allowances*.

    The columns are each group's kWh in each of its plugged-in steps, then the allowances, and then the programs of the
    sites with `devices`. Sites with the same number in `group_of_site` get the same profile, times any
    `scale_of_site`. A step stands for `repeats` identical ones in a row.
    `stages` has a row of weights on the allowances for each sum that is minimised, in order, before the cost.
    """

    def __init__(
        self,
        price_per_kwh: Floats,
        site_max_kwh: Floats,
        site_wanted_kwh: Floats,
        repeats: Ints,
        group_of_site: Ints,
        stages: Floats,
        max_allowances: Floats,
        devices: Mapping[int, "DeviceProgram"] | None = None,
        scale_of_site: Floats | None = None,
    ) -> None:
        self._group_of_site = group_of_site
        step_count = len(price_per_kwh)
        self._scales = np.ones(len(group_of_site)) if scale_of_site is None else scale_of_site
        sizes = np.bincount(group_of_site, self._scales)
        max_kwh, wanted_kwh = np.full((len(sizes), step_count), np.inf), np.full(len(sizes), np.inf)
        np.minimum.at(max_kwh, group_of_site, site_max_kwh / self._scales[:, None])
        np.minimum.at(wanted_kwh, group_of_site, site_wanted_kwh / self._scales)
        groups, steps = np.nonzero(max_kwh)
        layouts = devices or {}
        self._allowances = slice(len(groups), len(groups) + len(max_allowances))
        ends = self._allowances.stop + np.cumsum([0, *(len(layout.program.cost) for layout in layouts.values())])
        self._programs = [
            (slice(start, stop), layout.program)
            for start, stop, layout in zip(ends, ends[1:], layouts.values(), strict=False)
        ]
        self._column_of = np.full(max_kwh.shape, -1)
        self._column_of[groups, steps] = np.arange(len(groups))
        self._columns = np.arange(ends[-1], dtype=np.int32)
        self._cost = np.zeros(len(self._columns))
        self._cost[: len(groups)] = _SCALE * price_per_kwh[steps] * repeats[steps] * sizes[groups]
        for (row, layout), (own, program) in zip(layouts.items(), self._programs, strict=True):
            net = self._column_of[group_of_site[row]] = own.start + layout.net
            self._cost[own], self._cost[net] = _SCALE * program.cost, _SCALE * price_per_kwh
        self._stages = np.pad(stages, ((0, 0), (len(groups), ends[-1] - ends[0])))
        self._is_in_a_row = np.zeros(len(self._columns), dtype=np.bool_)
        self._needs_allowances = False
        self._headroom_rows = 0
        self._headroom_entries = 0

        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("solver", "simplex")
        programs = [program for _, program in self._programs]
        self._lower = np.concatenate([np.zeros(ends[0]), *(program.lower for program in programs)])
        self._upper = np.concatenate([max_kwh[groups, steps], _SCALE * max_allowances, *(p.upper for p in programs)])
        self._highs.addVars(len(self._upper), self._lower, self._upper)
        rows, columns = np.nonzero(self._stages)
        self._add_rows(rows, columns, self._stages[rows, columns], np.zeros(len(stages)), np.zeros(len(stages)))
        energy_kwh = np.minimum(wanted_kwh, max_kwh @ repeats)
        self._add_rows(groups, np.arange(len(groups)), repeats[steps].astype(np.float64), energy_kwh, energy_kwh)
        for own, program in self._programs:
            entries = program.matrix.tocoo()
            self._add_rows(entries.row, own.start + entries.col, entries.data, program.rhs, program.rhs)

    @property
    def is_too_large(self) -> bool:
        return self._headroom_rows > _MOST_ROWS and self._headroom_entries > _MOST_ENTRIES

    def add_headroom_rows(
        self, steps: Ints, intercepts_pu: Floats, slopes_pu_per_kwh: Floats, allowed: Sequence[tuple[Ints, Floats]]
    ) -> None:
        """In each row, `intercept + slopes @ (the sites' kWh in its step)` and its allowances add up to 0 or more.

        Each entry of `allowed` gives every row one allowance, and a weight on it.
        """
        allowances = [self._allowances.start + allowance for allowance, _ in allowed]
        columns = np.column_stack([self._column_of[self._group_of_site][:, steps].T, *allowances])
        values = np.column_stack([_SCALE * self._scales * slopes_pu_per_kwh, *(weights for _, weights in allowed)])
        used = (columns >= 0) & (values != 0)
        self._is_in_a_row[columns[used]] = True
        self._headroom_rows += len(steps)
        self._headroom_entries += int(used.sum())
        lower = -_SCALE * intercepts_pu
        self._add_rows(np.nonzero(used)[0], columns[used], values[used], lower, np.full(len(steps), np.inf))

    def solve(self) -> tuple[Floats, Floats]:
        """The sites' kWh, and the allowances."""
        solution = self._cheapest()
        while len(closed := self._running_both_ways(solution)):
            self._highs.changeColsBounds(len(closed), closed.astype(np.int32), 0.0 * closed, 0.0 * closed)
            solution = self._cheapest()
        group_kwh = np.append(np.clip(solution, self._lower, self._upper), 0)[self._column_of]  # no column is -1
        return group_kwh[self._group_of_site] * self._scales[:, None], solution[self._allowances] / _SCALE

    def _cheapest(self) -> Floats:
        solution = None if self._needs_allowances else self._minimise(self._cost)
        if solution is None:
            self._needs_allowances = True
            solution = self._by_stages()
        return solution

    def _running_both_ways(self, solution: Floats) -> Ints:
        """The columns to close where a store charges and discharges at once."""
        found = [at.start + own.to_close(solution[at], own.overlaps(solution[at])) for at, own in self._programs]
        return np.concatenate([np.zeros(0, dtype=np.int64), *found])

    def _by_stages(self) -> Floats:
        stages = [row for row, weights in enumerate(self._stages) if weights[self._is_in_a_row].any()]
        for row in stages:
            self._highs.changeRowBounds(row, 0, np.inf)
        optima: dict[int, float] = {}
        for row in stages:
            optima[row] = self._must_minimise(self._stages[row], optima) @ self._stages[row]
        return self._must_minimise(self._cost, optima)

    def _must_minimise(self, cost: Floats, optima: dict[int, float]) -> Floats:
        """With the earlier stages' rows held to their optima, or where that is too fine for the solver, near them."""
        for slack in _SLACKS:
            for row, least in optima.items():
                self._highs.changeRowBounds(row, 0, least + slack * max(least / 10, 1))
            if (solution := self._minimise(cost)) is not None:
                return solution
            self._highs.clearSolver()  # a basis from an earlier objective can be numerically poor
        raise RunError(f"HiGHS could not solve the dispatch: {self._highs.getModelStatus().name}")

    def _minimise(self, cost: Floats) -> Floats | None:
        self._highs.changeColsCost(len(self._columns), self._columns, cost)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(self._highs.getSolution().col_value)

    def _add_rows(self, rows: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> None:
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(lower), len(self._columns)))
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, starts, indices, matrix.data)
