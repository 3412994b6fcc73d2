"""Solves many steps at once on the planning model, and reads them as GridLAB-D's would be read."""

import numpy as np

from feederlab.core.arrays import Complexes
from feederlab.core.errors import RunError
from feederlab.engines.base import PLAUSIBLE_PU, Rows
from feederlab.network.planning import PlanningModel
from feederlab.network.time_varying import TimeVaryingNetwork
from feederlab.simulation.setup import Inputs


class FastFeeder:
    """Where the period was surveyed, the model gives only the difference that the sites make."""

    def __init__(self, inputs: Inputs, network: TimeVaryingNetwork) -> None:
        self._inputs, self._network, self._layout = inputs, network, inputs.setup.layout

    def solve(self, steps: slice, driven_kva: Complexes) -> Rows:
        """With a row of power per meter for each step. Steps before the first are for an unsurveyed feeder only."""
        inputs, load_kva = self._inputs, self._layout.spread(driven_kva)
        if inputs.surveyed_kva is None:
            return self._checked(steps, self._modelled(steps, load_kva))
        without_kva = inputs.true_kva(steps)
        own_kva = without_kva - self._layout.spread(inputs.driven_kva_over(inputs.setup.calendar)[steps])
        rows, without = self._modelled(steps, own_kva + load_kva), self._modelled(steps, without_kva)
        for key, surveyed in self._surveyed(steps).items():
            rows[key] += surveyed - without[key]
        return self._checked(steps, rows)

    def _surveyed(self, steps: slice) -> Rows:
        inputs = self._inputs
        assert inputs.head_voltage_pu is not None and inputs.surveyed_head_kvar is not None
        assert inputs.surveyed_pu is not None and inputs.surveyed_loading_pu is not None
        assert inputs.surveyed_head_kw is not None
        head = [part[steps] for part in (inputs.head_voltage_pu, inputs.surveyed_head_kw, inputs.surveyed_head_kvar)]
        return {
            "voltage_pu": inputs.surveyed_pu[steps],
            "loading_pu": inputs.surveyed_loading_pu[steps],
            "head": np.column_stack(head),
        }

    def _modelled(self, steps: slice, load_kva: Complexes) -> Rows:
        assert self._inputs.head_voltage_pu is not None
        voltage_pu, loading_pu = np.empty(load_kva.shape), np.empty((len(load_kva), len(self._layout.rated)))
        head_kva = np.empty(len(load_kva), dtype=np.complex128)
        for model, cases in self._network.models(np.arange(steps.start, steps.stop)):
            assert isinstance(model, PlanningModel)
            volts = model.solve(kva := load_kva[cases], coarse=True)
            voltage_pu[cases], loading_pu[cases] = model.magnitude_pu(volts), model.loading_pu(kva, volts)
            head_kva[cases] = model.head_kva(kva, volts)
        head = np.column_stack([np.full(len(head_kva), self._inputs.head_voltage_pu[0]), head_kva.real, head_kva.imag])
        power = {"p_kw": load_kva.real, "q_kvar": load_kva.imag}
        return {"voltage_pu": voltage_pu, **power, "head": head, "loading_pu": loading_pu}

    def _checked(self, steps: slice, rows: Rows) -> Rows:
        voltage_pu = rows["voltage_pu"]
        for case in np.flatnonzero((voltage_pu != np.clip(voltage_pu, *PLAUSIBLE_PU)).any(axis=1))[:1]:
            meter_kw = self._layout.total(rows["p_kw"][case])
            heaviest = int(np.argmax(np.abs(meter_kw)))
            when = self._inputs.setup.calendar.stamp_of(steps.start + int(case))
            load = f"{self._layout.meters[heaviest].name!r}, with {meter_kw[heaviest]:,.0f} kW"
            raise RunError(f"at {when}, the planning model has no solution; the heaviest load then is {load}")
        return rows
