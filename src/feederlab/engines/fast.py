"""The engine `fast`: solves many steps at once on the DSO's network model, and reads them as GridLAB-D's are read."""

from dataclasses import replace

import numpy as np

from feederlab.core.arrays import Complexes
from feederlab.engines.base import PLAUSIBLE_PU, Engine, Measurements, NoSolutionError
from feederlab.engines.base_case import BaseCase
from feederlab.network.planning import PlanningModel


class FastEngine(Engine):
    """Taps and capacitors stay where they are in the base case. It has no memory, so it can serve many runs.

    Where the engine has solved the base case, the model gives only the difference that the sites make. One that
    `is_precise` solves to 1e-8 pu in place of 1e-6, as the strategies do.
    """

    def __init__(self, base_case: BaseCase, *, is_precise: bool = False) -> None:
        self._base_case, self._layout, self._is_precise = base_case, base_case.layout, is_precise

    def solve(self, steps: slice, load_kva: Complexes) -> Measurements:
        """It takes the history only if the base case did not need solving."""
        base, driven_kva = self._base_case, self._layout.spread(load_kva)
        if base.voltage_pu is None or base.loading_pu is None:
            return self._checked(steps, self._modelled(steps, driven_kva))
        without_kva = base.load_kva(steps)
        own_kva = without_kva - self._layout.spread(base.driven_during(steps))
        found, without = self._modelled(steps, own_kva + driven_kva), self._modelled(steps, without_kva)
        head = found.head
        if base.head_voltage_pu is not None and base.head_kw is not None and base.head_kvar is not None:
            solved_head = np.column_stack([base.head_voltage_pu[steps], base.head_kw[steps], base.head_kvar[steps]])
            head = head + (solved_head - without.head)
        voltage_pu = found.voltage_pu + (base.voltage_pu[steps] - without.voltage_pu)
        loading_pu = found.loading_pu + (base.loading_pu[steps] - without.loading_pu)
        return self._checked(steps, replace(found, voltage_pu=voltage_pu, loading_pu=loading_pu, head=head))

    def _modelled(self, steps: slice, load_kva: Complexes) -> Measurements:
        """The head is known only for a GLM."""
        voltage_pu, loading_pu = np.empty(load_kva.shape), np.empty((len(load_kva), len(self._layout.rated)))
        head = np.full((len(load_kva), 3), np.nan)
        for model, cases in self._base_case.network.models(np.arange(steps.start, steps.stop)):
            kva = load_kva[cases]
            if isinstance(model, PlanningModel):
                volts = model.solve(kva, coarse=not self._is_precise)
                head_kva = model.head_kva(kva, volts)
                head[cases, 1], head[cases, 2] = head_kva.real, head_kva.imag
            else:
                volts = model.solve(kva)
            voltage_pu[cases], loading_pu[cases] = model.magnitude_pu(volts), model.loading_pu(kva, volts)
        if self._base_case.head_voltage_pu is not None:
            head[:, 0] = self._base_case.head_voltage_pu[0]
        return Measurements(voltage_pu, load_kva.real, load_kva.imag, head, loading_pu)

    def _checked(self, steps: slice, found: Measurements) -> Measurements:
        is_sound = (found.voltage_pu == np.clip(found.voltage_pu, *PLAUSIBLE_PU)) | (found.voltage_pu == 0)
        for case in np.flatnonzero(~is_sound.all(axis=1))[:1]:
            meter_kw = self._layout.total(found.p_kw[case])
            heaviest = int(np.argmax(np.abs(meter_kw)))
            when = self._base_case.calendar.stamp_of(steps.start + int(case))
            load = f"{self._layout.meters[heaviest].name!r}, with {meter_kw[heaviest]:,.0f} kW"
            raise NoSolutionError(f"at {when}, the planning model has no solution; the heaviest load then is {load}")
        return found
