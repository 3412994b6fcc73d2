"""Dispatch under the lossless three-phase model: Phanivong's thesis, equations 2.12 and 2.13.

Losses lower the voltage, so without a margin the real feeder ends up below the limit.
"""

from dataclasses import dataclass

import numpy as np

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.network.outlook import NetworkOutlook
from feederlab.strategies.base import Day
from feederlab.strategies.dispatch import VoltageDispatch, VoltageModel, squared_to_headroom_pu


@dataclass(frozen=True)
class _Lossless:
    network: NetworkOutlook
    limit_pu: float

    def headroom_pu(self, steps: Ints, load_kva: Complexes) -> Floats:
        headroom_pu = np.empty(load_kva.shape)
        for model, cases in self.network.models(steps):
            squared_pu = model.lindistflow_squared_pu(load_kva[cases])
            headroom_pu[cases] = np.where(model.is_live, squared_to_headroom_pu(squared_pu, self.limit_pu), np.inf)
        return headroom_pu

    def slopes_pu_per_kw(self, steps: Ints, load_kva: Complexes, channels: Ints) -> Floats:
        slopes = np.empty(load_kva.shape)
        for model, cases in self.network.models(steps):
            slopes[cases] = model.lindistflow_per_kw(channels[cases]) / (2 * self.limit_pu)
        return slopes


class Lindistflow(VoltageDispatch):
    name = "lindistflow"
    needs = frozenset({"forecast", "network"})

    def voltage_model(self, day: Day, limit_pu: float) -> VoltageModel:
        assert day.network is not None
        return _Lossless(day.network, limit_pu)
