"""What solves the feeder federate's steps: GridLAB-D, pandapower, the planning model, or another strategy's history."""

from collections.abc import Callable

import numpy as np

from feederlab.core.arrays import Complexes
from feederlab.engines.base import Rows, StepReadings, as_rows
from feederlab.engines.gridlabd.instance import GridlabdInstance
from feederlab.engines.gridlabd.remote import RemoteFeeder
from feederlab.engines.gridlabd.simulator import FeederSimulator
from feederlab.results.journal import write_arrays
from feederlab.simulation.without_evs import load_outlook

from .process import Process

Solve = Callable[[slice, Complexes], Rows]
"""Takes the steps' numbers, history included, and a row of each meter's power for each."""


def solver_for(process: Process) -> tuple[Solve, GridlabdInstance | None]:
    """The history has an engine of its own, so that every strategy's houses and taps start the study alike."""
    setup, folder, engine = process.inputs.setup, process.folder, None
    is_net, is_fast = "pandapower" in process.manifest["study"]["feeder"], process.manifest.get("engine") == "fast"
    if is_fast:
        period = _on_the_planning_model(process)
        if process.inputs.surveyed_kva is None:
            return period, None
    elif is_net:
        period = _in_pandapower(process, is_history=False)
    else:
        engine = GridlabdInstance(folder.working_copy)
        period = _in_turn(process, FeederSimulator(engine, setup.layout, setup.calendar).solve)
    history = _History(process, is_net)
    return lambda steps, kva: (history.solve if steps.start < process.history_steps else period)(steps, kva), engine


class _History:
    """The days before the study have no EVs, so the first strategy to simulate them does it for all."""

    def __init__(self, process: Process, is_net: bool) -> None:
        self._process, self._is_net = process, is_net
        self._path = process.folder.history(process.manifest["history_days"])
        self._remote = RemoteFeeder(process.folder.history_copy, process.inputs.setup.layout, process.simulated)
        self._simulate: Solve | None = None
        self._rows: Rows = {}

    def solve(self, steps: slice, driven_kva: Complexes) -> Rows:
        process = self._process
        if not steps.start and self._path.exists():
            with np.load(self._path) as saved:
                self._rows = dict(saved)
        elif not steps.start:
            is_net = self._is_net
            self._simulate = (
                _in_pandapower(process, is_history=True) if is_net else _in_turn(process, self._remote.solve)
            )
        for key, found in self._simulate(steps, driven_kva).items() if self._simulate else ():
            if key not in self._rows:
                self._rows[key] = np.empty((process.history_steps, found.shape[1]))
            self._rows[key][steps] = found
        rows = {key: values[steps] for key, values in self._rows.items()}
        if steps.stop == process.history_steps:
            if self._simulate:
                write_arrays(self._path, **self._rows)
            self._remote.close()
            self._rows = {}
        return rows


def _in_turn(process: Process, solve_next: Callable[[Complexes], StepReadings]) -> Solve:
    def solve(steps: slice, driven_kva: Complexes) -> Rows:
        readings: list[StepReadings] = []
        for step, step_kva in enumerate(driven_kva, steps.start):
            if readings:  # taking the turn has told of the first
                process.tell_progress(step, "solving")
            readings.append(solve_next(step_kva))
        return as_rows(readings)

    return solve


def _in_pandapower(process: Process, *, is_history: bool) -> Solve:
    from feederlab.engines.pandapower.net import NET_FILE, read_net  # here, since only a net needs them
    from feederlab.engines.pandapower.simulator import NetSimulator

    net, setup = read_net(process.folder.working_copy / NET_FILE), process.inputs.setup
    return _in_turn(process, NetSimulator(net, setup.layout, process.simulated if is_history else setup.calendar).solve)


def _on_the_planning_model(process: Process) -> Solve:
    from feederlab.simulation.fast_feeder import FastFeeder  # here, to spare the other engines the import of scipy

    feeder, lead = (
        FastFeeder(process.inputs, load_outlook(process.inputs, process.folder.circuit)),
        process.history_steps,
    )
    return lambda steps, driven_kva: feeder.solve(slice(steps.start - lead, steps.stop - lead), driven_kva)
