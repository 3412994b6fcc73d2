"""Dispatch under the planning model's full AC power flow."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.network.constraints import as_levels
from feederlab.network.time_varying import TimeVaryingNetwork
from feederlab.strategies.base import Day, Requirements
from feederlab.strategies.opf.cutting_planes import Dispatched
from feederlab.strategies.opf.dispatch import MarginPu, VoltageDispatch
from feederlab.strategies.opf.feeder_model import FeederModel
from feederlab.strategies.opf.soft_limits import Margins
from feederlab.strategies.opf.verification import rehearsed


@dataclass(frozen=True)
class _AcFlow:
    network: TimeVaryingNetwork

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        return as_levels(*self.network.solve(steps, load_kva))

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        slopes, channels = np.empty(load_kva.shape), load_kva.shape[1]
        for model, cases in self.network.models(steps):
            _, firsts, same = np.unique(steps[cases], return_index=True, return_inverse=True)
            volts = np.empty_like(load_kva)
            volts[cases] = model.solve(load_kva[cases][firsts])[same]  # a step's rows share one power flow
            if (rows := cases & (columns < channels)).any():
                voltage_pu = model.magnitude_pu(volts[rows])[np.arange(rows.sum()), columns[rows]]
                if self.network.corrections_pu:
                    voltage_pu += self.network.corrections_pu[0][steps[rows], columns[rows]]
                per_kw = model.sensitivity_pu_per_kw(load_kva[rows], volts[rows], columns[rows])
                slopes[rows] = 2 * voltage_pu[:, None] * per_kw
            if (rows := cases & (columns >= channels)).any():
                slopes[rows] = model.loading_per_kw(load_kva[rows], volts[rows], columns[rows] - channels)
        return slopes


class AcDispatch(VoltageDispatch):
    name = "ac-dispatch"

    margin_pu: MarginPu = 1e-4
    """The default covers the difference between the planning model's solution and GridLAB-D's."""
    guard: bool = False
    rehearsals: Annotated[int, Field(ge=0, le=20)] = 5
    """Where the planning model is not exact, how often a day may be tried in GridLAB-D and planned again."""

    @property
    def requires(self) -> Requirements:
        return replace(super().requires, network=True, verification=True)

    def feeder_model(self, day: Day) -> FeederModel:
        assert day.network is not None
        return _AcFlow(day.network)

    def solve(self, day: Day, model: FeederModel, margins: Margins | None) -> Dispatched:
        return rehearsed(day, model, partial(super().solve, margins=margins), self.rehearsals, self.margin_pu / 2)
