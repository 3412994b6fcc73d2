"""The DSO's planning model: a batched three-phase AC power flow, its sensitivities, and LinDistFlow.

Seen from the meters, the network is `V = W - Z I`: W are the no-load voltages, and Z is applied through one
sparse factorisation, never formed. Arrays have a row per case and a column per channel.
"""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.network.circuit import Circuit
from feederlab.network.layout import DEAD_PU

_TOLERANCE_PU = 1e-8
_SENSITIVITY_TOLERANCE = 1e-7
_MAX_ITERATIONS = 100


class PlanningModel:
    """The feeder with its taps, capacitors and switches at one set of `settings`. Loads are constant power."""

    def __init__(self, circuit: Circuit, base_v: Floats, settings: Floats) -> None:
        equations = circuit.equations(settings)
        size = equations.shape[0]
        self._factors = splu(equations)
        self._base_v = base_v
        self._to_channels = circuit.channels.matrix((len(base_v), size), settings)
        is_free = np.ones(size)
        is_free[: len(circuit.source_v)] = np.isnan(circuit.source_v)
        self._from_channels = sparse.diags_array(is_free) @ self._to_channels.T
        sources = np.zeros(size, dtype=np.complex128)
        sources[: len(circuit.source_v)] = np.nan_to_num(circuit.source_v)
        no_load_v = self._to_channels @ self._factors.solve(sources)
        self.is_live = np.abs(no_load_v) > DEAD_PU * base_v
        # A cut-off channel gets a stand-in voltage, and no current, so that nothing divides by zero.
        self._no_load_v: Complexes = np.where(self.is_live, no_load_v, base_v)

    def solve(self, load_kva: Complexes) -> Complexes:
        """Complex volts, by fixed-point iteration. A case with no solution is a row of NaN."""
        load_va = 1e3 * load_kva * self.is_live
        volts = np.tile(self._no_load_v, (len(load_va), 1))
        unsettled = np.arange(len(load_va))
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                if not len(unsettled):
                    break
                updated = self._no_load_v - self._drop_v(np.conj(load_va[unsettled] / volts[unsettled]))
                change_pu = (np.abs(updated - volts[unsettled]) / self._base_v).max(axis=1)
                volts[unsettled] = updated
                unsettled = unsettled[~(change_pu < _TOLERANCE_PU)]
        volts[unsettled] = np.nan
        return volts

    def voltage_pu(self, load_kva: Complexes) -> Floats:
        return np.asarray(np.abs(self.solve(load_kva)) / self._base_v * self.is_live)

    def sensitivity_pu_per_kw(self, load_kva: Complexes, volts: Complexes, channels: Ints) -> Floats:
        """For each solved case, the derivative of its one channel's voltage by every channel's real power.

        This is the adjoint of the fixed point: exact, for the cost of one more power flow.
        """
        cases = np.arange(len(channels))
        seed = np.zeros_like(volts)
        seed[cases, channels] = np.exp(-1j * np.angle(volts[cases, channels])) / self._base_v[channels]
        feedback = np.conj(1e3 * load_kva * self.is_live / volts**2)
        adjoint = self._drop_v(seed, "T")
        for _ in range(_MAX_ITERATIONS):
            adjoint, before = self._drop_v(seed + np.conj(feedback * adjoint), "T"), adjoint
            if (np.abs(adjoint - before).max(axis=1) <= _SENSITIVITY_TOLERANCE * np.abs(adjoint).max(axis=1)).all():
                break
        return np.asarray(-1e3 * (adjoint / np.conj(volts)).real * self.is_live)

    def lindistflow_squared_pu(self, load_kva: Complexes) -> Floats:
        """Squared voltage without losses: Phanivong's thesis, equation 2.12, about the no-load voltages."""
        drop_v = self._drop_v(np.conj(1e3 * load_kva * self.is_live / self._no_load_v))
        squared_v = np.abs(self._no_load_v) ** 2 - 2 * (np.conj(self._no_load_v) * drop_v).real
        return np.asarray(squared_v / self._base_v**2 * self.is_live)

    def lindistflow_per_kw(self, channels: Ints) -> Floats:
        """The derivative of those channels' `lindistflow_squared_pu` by every channel's real power."""
        no_load_v = np.tile(self._no_load_v, (len(channels), 1))
        per_kw = self.sensitivity_pu_per_kw(np.zeros_like(no_load_v), no_load_v, channels)
        return np.asarray(2 * (np.abs(self._no_load_v) / self._base_v)[channels, None] * per_kw)

    def _drop_v(self, current_a: Complexes, transposed: Literal["N", "T"] = "N") -> Complexes:
        into, out_of = self._from_channels, self._to_channels
        if transposed == "T":
            into, out_of = out_of.T, into.T
        return np.asarray((out_of @ self._factors.solve(into @ current_a.T, transposed)).T)
