"""The feeder as it would be with no EVs, to tell their violations from those that are there anyway."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.simulation.setup import Inputs

if TYPE_CHECKING:
    from feederlab.network.time_varying import TimeVaryingNetwork


def load_outlook(inputs: Inputs, circuit: Path) -> "TimeVaryingNetwork":
    from feederlab.network.time_varying import TimeVaryingNetwork, load_circuit

    return TimeVaryingNetwork.of(load_circuit(circuit), inputs.setup.layout.base_v, inputs.settings)


def anchored_outlook(inputs: Inputs, network: "TimeVaryingNetwork", steps: slice | Ints) -> "TimeVaryingNetwork":
    """The outlook for those steps, which agrees with the survey if there was one."""
    network = network.during(steps)
    if inputs.surveyed_pu is None or inputs.surveyed_loading_pu is None:
        return network
    return network.anchored(inputs.true_kva(steps), inputs.surveyed_pu[steps], inputs.surveyed_loading_pu[steps])


def without_evs(inputs: Inputs, network: "TimeVaryingNetwork | None", steps: Ints) -> tuple[Floats, Floats]:
    """Voltages and loadings in pu: the engine's, or the planning model's where that made a survey needless."""
    if inputs.surveyed_pu is not None and inputs.surveyed_loading_pu is not None:
        return inputs.surveyed_pu[steps], inputs.surveyed_loading_pu[steps]
    assert network
    return network.solve(steps, inputs.true_kva(steps))


def added_head_kw(
    inputs: Inputs, network: "TimeVaryingNetwork | None", steps: slice, head_kw: Floats, kw: Floats
) -> Floats:
    """What the sites' `kw`, with a column for each, add at the feeder's head, losses included. NaN if it is unknown."""
    if inputs.surveyed_head_kw is not None:
        return np.asarray(head_kw - inputs.surveyed_head_kw[steps])
    if network is None:
        return np.full(len(kw), np.nan)
    rows, added_kw = np.flatnonzero(kw.any(axis=1)), np.zeros(len(kw))
    without_kva = inputs.true_kva(steps.start + rows)
    with_kva = without_kva + inputs.setup.by_channel_kva(kw[rows])
    for model, cases in network.models(steps.start + rows):  # the difference of two solutions has next to no error
        added_kw[rows[cases]] = model.added_head_kw(with_kva[cases]) - model.added_head_kw(without_kva[cases])
    return added_kw


def outlook_if_unsurveyed(inputs: Inputs, circuit: Path) -> "TimeVaryingNetwork | None":
    return load_outlook(inputs, circuit) if inputs.surveyed_loading_pu is None and circuit.exists() else None
