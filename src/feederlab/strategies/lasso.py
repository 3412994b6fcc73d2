"""Dispatch under a model learned from smart meters: Phanivong's thesis, equation 2.10.

As in the thesis, it is fitted once, on days without EVs, and so extrapolates. It need not hold the limit.
"""

from dataclasses import dataclass

from pydantic import PrivateAttr

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.network.estimator import VoltageEstimator, fit_lasso
from feederlab.strategies.base import Day
from feederlab.strategies.dispatch import VoltageDispatch, VoltageModel, squared_to_headroom_pu


@dataclass(frozen=True)
class _Learned:
    estimator: VoltageEstimator
    limit_pu: float

    def headroom_pu(self, steps: Ints, load_kva: Complexes) -> Floats:
        return squared_to_headroom_pu(self.estimator.squared_pu(load_kva), self.limit_pu)

    def slopes_pu_per_kw(self, steps: Ints, load_kva: Complexes, channels: Ints) -> Floats:
        return self.estimator.per_kw[channels] / (2 * self.limit_pu)


class Lasso(VoltageDispatch):
    name = "lasso"
    needs = frozenset({"forecast", "history"})

    _estimator: VoltageEstimator | None = PrivateAttr(default=None)

    def voltage_model(self, day: Day, limit_pu: float) -> VoltageModel:
        assert day.history is not None
        if self._estimator is None or day.index == 0:
            self._estimator = fit_lasso(day.history.voltage_pu, day.history.power_kva)
        return _Learned(self._estimator, limit_pu)
