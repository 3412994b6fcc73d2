"""Dispatch under the lossless three-phase model: Phanivong's thesis, equations 2.12 and 2.13.

Losses lower the voltage, so without the guard or a margin the real feeder ends up below the limit.
"""

from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.network.time_varying import TimeVaryingNetwork
from feederlab.strategies.base import Day, Requirements
from feederlab.strategies.opf.dispatch import VoltageDispatch
from feederlab.strategies.opf.feeder_model import FeederModel


@dataclass(frozen=True)
class _Lossless:
    network: TimeVaryingNetwork
    rated: int

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        levels = np.empty((len(steps), load_kva.shape[1] + self.rated))
        for model, cases in self.network.models(steps):
            squared_pu = np.where(model.is_live, model.lindistflow_squared_pu(load_kva[cases]), np.inf)
            levels[cases] = np.hstack([squared_pu, model.loading_pu(load_kva[cases])])
        return levels

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        slopes, channels = np.empty(load_kva.shape), load_kva.shape[1]
        for model, cases in self.network.models(steps):
            if (rows := cases & (columns < channels)).any():
                slopes[rows] = model.lindistflow_per_kw(columns[rows])
            if (rows := cases & (columns >= channels)).any():
                slopes[rows] = model.loading_per_kw(load_kva[rows], None, columns[rows] - channels)
        return slopes


class Lindistflow(VoltageDispatch):
    name = "lindistflow"

    @property
    def requires(self) -> Requirements:
        return replace(super().requires, network=True)

    def feeder_model(self, day: Day) -> FeederModel:
        assert day.network is not None
        return _Lossless(day.network, day.gauges.rated)
