"""The planning model over time: the feeder as the DSO expects to find it at each step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from feederlab.arrays import Bools, Complexes, Floats, Ints
from feederlab.network.circuit import Circuit
from feederlab.network.planning import PlanningModel

_FACTORISATIONS_KEPT = 64


@dataclass(frozen=True)
class NetworkOutlook:
    model_for: Callable[[bytes], PlanningModel]
    settings: Floats
    """Taps, capacitors and switches: a row per step, or one row for all."""
    corrections_pu: Floats | None = None

    @classmethod
    def of(cls, circuit: Circuit, base_v: Floats, settings: Floats) -> "NetworkOutlook":
        @lru_cache(_FACTORISATIONS_KEPT)
        def model_for(settings: bytes) -> PlanningModel:
            return PlanningModel(circuit, base_v, np.frombuffer(settings))

        return cls(model_for, settings)

    def during(self, steps: slice) -> "NetworkOutlook":
        return self if len(self.settings) == 1 else replace(self, settings=self.settings[steps])

    def anchored(self, load_kva: Complexes, surveyed_pu: Floats) -> "NetworkOutlook":
        """Make the model agree with GridLAB-D's voltages without EVs, so that only their effect is modelled."""
        modelled_pu = np.empty_like(surveyed_pu)
        for model, cases in self.models(np.arange(len(load_kva))):
            modelled_pu[cases] = model.voltage_pu(load_kva[cases])
        return replace(self, corrections_pu=surveyed_pu - modelled_pu)

    def correction_pu(self, steps: Ints) -> Floats | float:
        return 0.0 if self.corrections_pu is None else self.corrections_pu[steps]

    def models(self, steps: Ints) -> Iterator[tuple[PlanningModel, Bools]]:
        """Each distinct model among these steps, with the steps at which it applies."""
        rows = [self.settings[step if len(self.settings) > 1 else 0].tobytes() for step in steps]
        for distinct in dict.fromkeys(rows):
            yield self.model_for(distinct), np.array([row == distinct for row in rows])
