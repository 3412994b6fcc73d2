"""Dispatch under a model learned from smart meters: Phanivong's thesis, equation 2.10.

The model is fitted once, on days without EVs, and so extrapolates. Without the guard it need not hold the limit.
"""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import PrivateAttr

from feederlab.arrays import Bools, Complexes, Floats, Ints
from feederlab.network.estimator import VoltageEstimator, fit_elastic_net, fit_lasso
from feederlab.network.layout import Layout
from feederlab.strategies.base import Day, Need, Plan
from feederlab.strategies.dispatch import VoltageDispatch
from feederlab.strategies.feeder_model import FeederModel
from feederlab.strategies.soft_limits import Margins
from feederlab.study.spec import StudyFile


@dataclass(frozen=True)
class _Learned:
    """Of the ratings it knows only the head's, which carries what the meters add up to."""

    estimator: VoltageEstimator
    layout: Layout

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        is_head = [asset.kind == "head" for asset, _ in self.layout.rated]
        loading_pu = np.where(is_head, np.abs(load_kva.sum(axis=1, keepdims=True)) / self.layout.full_load, np.inf)
        return np.hstack([np.nan_to_num(self.estimator.squared_pu(load_kva), nan=np.inf), loading_pu])

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        slopes, channels = np.empty(load_kva.shape), load_kva.shape[1]
        is_head = columns >= channels
        slopes[~is_head] = self.estimator.per_kw[columns[~is_head]]
        power_factor = np.cos(np.angle(load_kva[is_head].sum(axis=1)))
        slopes[is_head] = (power_factor / self.layout.full_load[columns[is_head] - channels])[:, None]
        return slopes


class Lasso(VoltageDispatch):
    name = "lasso"
    needs = frozenset({"forecast", "history"})

    estimator: StudyFile | None = None
    """A file from `feederlab learn`, in place of a fit on the history days."""

    _fitted: VoltageEstimator | None = PrivateAttr(default=None)

    def own_needs(self) -> frozenset[Need]:
        return self.needs - {"history"} if self.estimator else self.needs

    def feeder_model(self, day: Day) -> FeederModel:
        if self._fitted is None or day.index == 0:
            self._fitted = day.estimator or self._fit(day)
        return _Learned(self._fitted, day.layout)

    def plan_on(self, day: Day, model: FeederModel, margins: Margins | None) -> Plan:
        """The guard has a site that the model cannot see charge evenly, until its effect has been measured."""
        if self.guard and isinstance(model, _Learned):
            charging, is_unseen = day.charging, _is_unseen(day, model.estimator)
            share = charging.possible_kwh / np.maximum(charging.max_kwh.sum(axis=1), np.finfo(float).tiny)
            day = replace(
                day, charging=replace(charging, max_kwh=charging.max_kwh * np.where(is_unseen, share, 1)[:, None])
            )
        return super().plan_on(day, model, margins)

    def _fit(self, day: Day) -> VoltageEstimator:
        assert day.history is not None
        return (fit_elastic_net if self.guard else fit_lasso)(day.history.voltage_pu, day.history.power_kva)


def _is_unseen(day: Day, estimator: VoltageEstimator) -> Bools:
    return np.asarray(day.layout.total(np.abs(estimator.per_kw).sum(axis=0))[day.meter_of_site] == 0)
