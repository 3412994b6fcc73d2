"""The feeder as it would be with no EVs, to tell their violations from those that are there anyway."""

from pathlib import Path
from typing import TYPE_CHECKING

from feederlab.arrays import Floats, Ints
from feederlab.study.setup import Inputs

if TYPE_CHECKING:
    from feederlab.network.outlook import NetworkOutlook


def load_outlook(inputs: Inputs, circuit: Path) -> "NetworkOutlook":
    from feederlab.network.circuit import Circuit  # here, to spare most federates the import of scipy
    from feederlab.network.outlook import NetworkOutlook

    return NetworkOutlook.of(Circuit.load(circuit), inputs.setup.layout.base_v, inputs.settings)


def anchored_outlook(inputs: Inputs, network: "NetworkOutlook", steps: slice | Ints) -> "NetworkOutlook":
    """The outlook for those steps, which agrees with the survey if there was one."""
    network = network.during(steps)
    if inputs.surveyed_pu is None or inputs.surveyed_loading_pu is None:
        return network
    return network.anchored(inputs.true_kva(steps), inputs.surveyed_pu[steps], inputs.surveyed_loading_pu[steps])


def without_evs(inputs: Inputs, network: "NetworkOutlook | None", steps: Ints) -> tuple[Floats, Floats]:
    """Voltages and loadings in pu: GridLAB-D's, or the planning model's where that made a survey needless."""
    if inputs.surveyed_pu is not None and inputs.surveyed_loading_pu is not None:
        return inputs.surveyed_pu[steps], inputs.surveyed_loading_pu[steps]
    assert network
    return network.solve(steps, inputs.true_kva(steps))
