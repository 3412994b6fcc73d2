"""A net's counterpart of the working copy, and of its survey without EVs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from feederlab.core.arrays import Complexes
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError, RunError
from feederlab.engines.base import Ratings, Survey
from feederlab.engines.pandapower.export import export_circuit, rated_assets
from feederlab.engines.pandapower.net import Net, refusals
from feederlab.engines.pandapower.simulator import NetSimulator
from feederlab.network.layout import DEAD_PU, Layout


@dataclass(frozen=True)
class NetCopy:
    """As `WorkingCopy`."""

    net: Net
    layout: Layout
    ratings: Ratings

    has_controls: ClassVar[bool] = False
    has_voltage_dependent_loads: ClassVar[bool] = False
    is_steady: ClassVar[bool] = True

    def write(self, folder: Path, calendar: Calendar) -> None:
        self.net.write(folder)

    def notes(self) -> Iterator[str]:
        yield from self.net.notes
        if self.ratings.from_model and self.net.tables.trafo3w["in_service"].any():
            yield "the ratings of three-winding transformers are neither held nor judged"


def survey_net(copy: NetCopy, calendar: Calendar, driven_kva: Complexes) -> Survey:
    """Solve a step for each row of `driven_kva`, which has a column per meter of `copy.layout`."""
    try:
        with refusals(copy.net.place):
            return _survey(copy, calendar, driven_kva)
    except RunError as error:
        raise RunError(f"{Path(copy.net.name).name}, without EVs: {error}") from error


def _survey(copy: NetCopy, calendar: Calendar, driven_kva: Complexes) -> Survey:
    net, meters = copy.net, copy.layout.meters
    is_live = NetSimulator(net, copy.layout, calendar).solve(driven_kva[0]).voltage_pu >= DEAD_PU
    if is_live.sum() < 2:
        raise InputError.at(net.place, "no bus is connected to the source's")
    live = tuple(meter for meter, is_kept in zip(meters, is_live, strict=True) if is_kept)
    layout = replace(copy.layout, meters=live, assets=rated_assets(net, copy.ratings))
    circuit = export_circuit(net, layout, driven_kva[0, is_live])
    simulator = NetSimulator(net, layout, calendar)
    readings = [simulator.solve(step_kva) for step_kva in driven_kva[:, is_live]]
    return Survey(
        layout=layout,
        voltage_pu=np.array([step.voltage_pu for step in readings]),
        power_kva=np.array([step.power_kva for step in readings]),
        head_kva=np.array([step.head_kva for step in readings]),
        loading_pu=np.array([step.loading_pu for step in readings]),
        settings=np.zeros((1, 0)),
        circuit=circuit,
        unsupported=None,
        corrected_nominals=[],
        cut_off=[meter.name for meter, is_kept in zip(meters, is_live, strict=True) if not is_kept],
    )
