"""Dispatch under the planning model's full AC power flow."""

from dataclasses import dataclass

import numpy as np

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.network.outlook import NetworkOutlook
from feederlab.strategies.base import Day
from feederlab.strategies.dispatch import MarginPu, VoltageDispatch, VoltageModel


@dataclass(frozen=True)
class _AcFlow:
    network: NetworkOutlook
    limit_pu: float

    def headroom_pu(self, steps: Ints, load_kva: Complexes) -> Floats:
        headroom_pu = np.empty(load_kva.shape)
        for model, cases in self.network.models(steps):
            voltage_pu = model.voltage_pu(load_kva[cases]) + self.network.correction_pu(steps[cases])
            headroom_pu[cases] = np.where(model.is_live, voltage_pu - self.limit_pu, np.inf)
        return headroom_pu

    def slopes_pu_per_kw(self, steps: Ints, load_kva: Complexes, channels: Ints) -> Floats:
        slopes = np.empty(load_kva.shape)
        for model, cases in self.network.models(steps):
            _, firsts, same = np.unique(steps[cases], return_index=True, return_inverse=True)
            volts = model.solve(load_kva[cases][firsts])[same]  # a step's rows share one power flow
            slopes[cases] = model.sensitivity_pu_per_kw(load_kva[cases], volts, channels[cases])
        return slopes


class AcDispatch(VoltageDispatch):
    name = "ac-dispatch"
    needs = frozenset({"forecast", "network"})

    margin_pu: MarginPu = 1e-4
    """The default covers the difference between the planning model's solution and GridLAB-D's."""

    def voltage_model(self, day: Day, limit_pu: float) -> VoltageModel:
        assert day.network is not None
        return _AcFlow(day.network, limit_pu)
