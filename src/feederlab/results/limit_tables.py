"""The tables that hold a run against its limits."""

import numpy as np
import pandas as pd

from feederlab.core.arrays import Bools, Floats
from feederlab.results.exposure import Exposure
from feederlab.results.folder import StrategyFolder
from feederlab.results.violations import excesses, violation_rows
from feederlab.simulation.setup import Inputs
from feederlab.simulation.without_evs import outlook_if_unsurveyed, without_evs


class LimitTables:
    """Give it each day of the DSO's journal in turn."""

    def __init__(self, folder: StrategyFolder, inputs: Inputs) -> None:
        self._inputs, self._times = inputs, inputs.setup.calendar.index()
        self._exposure = Exposure(inputs.setup)
        self._violations: list[pd.DataFrame] = []
        self.network = outlook_if_unsurveyed(inputs, folder.circuit)
        # Version 1 surveyed only for some strategies.
        self._is_known = folder.read_manifest()["format_version"] > 1

    def add(self, day: int, dso: dict[str, Floats], has_evs: Bools) -> None:
        if not self._is_known:
            return
        steps, state = self._inputs.setup.calendar.steps_of(day), (dso["voltage_pu"], dso["loading_pu"])
        voltage_pu, loading_pu = state[0].copy(), state[1].copy()
        # A feeder that needed no survey has no memory, so GridLAB-D's own figures serve where no vehicle draws.
        rows = np.flatnonzero(has_evs | (self.network is None))
        voltage_pu[rows], loading_pu[rows] = without_evs(self._inputs, self.network, steps.start + rows)
        found = excesses(self._inputs.setup, state, (voltage_pu, loading_pu))
        self._exposure.add(state, found)
        self._violations.append(violation_rows(self._times[steps], found))

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self._is_known:
            return {}
        violations = pd.concat(self._violations)
        return {
            "violations": violations,
            "meter_voltages": self._exposure.by_meter(),
            "assets": self._exposure.by_asset(),
        }
