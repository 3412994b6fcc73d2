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

    def by_step(self) -> list[Floats]:
        """All that can differ from step to step, with a row for each."""
        return [rows for rows in (self.settings, self.corrections_pu) if rows is not None and len(rows) > 1]

    def anchored(self, load_kva: Complexes, surveyed_pu: Floats) -> "NetworkOutlook":
        """Make the model agree with GridLAB-D's voltages without EVs, so that only their effect is modelled."""
        return replace(self, corrections_pu=surveyed_pu - self.voltage_pu(np.arange(len(load_kva)), load_kva))

    def lowered(self, steps: Ints, by_pu: Floats) -> "NetworkOutlook":
        """An anchored outlook that expects less voltage at those steps."""
        assert self.corrections_pu is not None
        corrections_pu = self.corrections_pu.copy()
        corrections_pu[steps] -= by_pu
        return replace(self, corrections_pu=corrections_pu)

    def voltage_pu(self, steps: Ints, load_kva: Complexes, cut_off: float = 0.0) -> Floats:
        """For a row of loads at each of `steps`. A channel that is cut off from the source gets `cut_off`."""
        voltage_pu = np.empty(load_kva.shape)
        for model, cases in self.models(steps):
            correction_pu = 0 if self.corrections_pu is None else self.corrections_pu[steps[cases]]
            voltage_pu[cases] = np.where(model.is_live, model.voltage_pu(load_kva[cases]) + correction_pu, cut_off)
        return voltage_pu

    def models(self, steps: Ints) -> Iterator[tuple[PlanningModel, Bools]]:
        """Each distinct model among these steps, with the steps at which it applies."""
        rows = [self.settings[step if len(self.settings) > 1 else 0].tobytes() for step in steps]
        for distinct in dict.fromkeys(rows):
            yield self.model_for(distinct), np.array([row == distinct for row in rows])
