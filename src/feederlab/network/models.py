"""What is asked of a planning model, whichever kind of feeder it stands for."""

from pathlib import Path
from typing import Protocol

from feederlab.core.arrays import Bools, Complexes, Floats, Ints
from feederlab.network.balanced.circuit import BalancedCircuit
from feederlab.network.balanced.planning import BalancedModel
from feederlab.network.circuit import Circuit
from feederlab.network.planning import PlanningModel

AnyCircuit = Circuit | BalancedCircuit


class NetworkModel(Protocol):
    """An AC power flow and a linear model of it. Arrays have a row per case and a column per channel."""

    @property
    def is_live(self) -> Bools:
        """Per channel."""

    @property
    def rated_count(self) -> int:
        """How many columns a loading has."""

    def solve(self, load_kva: Complexes) -> Complexes:
        """Complex volts. A case with no solution is a row of NaN."""

    def voltage_pu(self, load_kva: Complexes) -> Floats:
        """The magnitudes of `solve`."""

    def magnitude_pu(self, volts: Complexes) -> Floats:
        """A cut-off channel reads 0."""

    def added_head_kw(self, load_kva: Complexes) -> Floats:
        """What the sources supply, less a constant."""

    def sensitivity_pu_per_kw(self, load_kva: Complexes, volts: Complexes, channels: Ints) -> Floats:
        """For each solved case, the derivative of its one channel's voltage by every channel's real power."""

    def response_pu_per_kw(self, load_kva: Complexes, directions: Floats) -> Floats:
        """At one operating point, the derivative of every channel's voltage along each row of kW in `directions`."""

    def loading_pu(self, load_kva: Complexes, volts: Complexes | None = None) -> Floats:
        """Each rated phase's loading in the solved cases. Without `volts`, in the linear model."""

    def loading_per_kw(self, load_kva: Complexes, volts: Complexes | None, rated: Ints) -> Floats:
        """For each case, the derivative of its one rated phase's `loading_pu` by every channel's real power."""

    def lindistflow_squared_pu(self, load_kva: Complexes) -> Floats:
        """Squared voltage in the linear model."""

    def lindistflow_per_kw(self, channels: Ints) -> Floats:
        """The derivative of those channels' `lindistflow_squared_pu` by every channel's real power."""


def model_of(circuit: AnyCircuit, base_v: Floats, settings: Floats) -> NetworkModel:
    if isinstance(circuit, BalancedCircuit):
        return BalancedModel(circuit, base_v)
    return PlanningModel(circuit, base_v, settings)


def load_circuit(path: Path) -> AnyCircuit:
    return BalancedCircuit.load(path) if BalancedCircuit.is_in(path) else Circuit.load(path)
