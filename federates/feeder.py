"""The feeder federate: applies the sites' power in GridLAB-D or pandapower, and publishes what the meters read."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from feederlab.arrays import Complexes
from feederlab.errors import RunError
from feederlab.network.engine import Engine
from feederlab.network.remote import RemoteFeeder
from feederlab.network.simulator import FeederSimulator, Readings
from feederlab.network.switching import apply_settings

from .link import CONTROLS, Turn, joined
from .process import Process, run_process

_Solve = Callable[[int, Complexes], Readings]
"""Takes the step's number, history included, and each meter's power."""


def simulate(process: Process) -> None:
    setup, calendar = process.inputs.setup, process.simulated
    layout, groups = setup.layout, setup.customer_groups()
    meter_of_site = layout.indices(site.meter for site in setup.sites)
    driven_kva = process.inputs.driven_kva_over(calendar)
    process.status.update(activity="loading the feeder")
    engine = None if "pandapower" in process.manifest["study"]["feeder"] else Engine(process.folder.working_copy)
    solve = _in_gridlabd(process, engine) if engine else _in_pandapower(process)
    subscriptions = [f"{name}/{key}" for name in groups for key in ("p_kw", "q_kvar")]
    first_controlled = calendar.steps - setup.calendar.steps if process.manifest.get("reacts") else calendar.steps
    subscriptions += [CONTROLS] * (first_controlled < calendar.steps)
    with joined(process, ["voltage_pu", "p_kw", "q_kvar", "head", "loading_pu"], subscriptions) as link:

        def by_meter(key: str, step: int) -> np.ndarray:
            parts = [link.receive(f"{name}/{key}", step, sites.stop - sites.start) for name, sites in groups.items()]
            return layout.gather(np.concatenate(parts), meter_of_site)

        for step in range(calendar.steps):
            link.take_turn(step, Turn.SOLVE, "solving")
            if step >= first_controlled:
                _switch(engine, json.loads(link.hear_text(CONTROLS, step)))
            readings = solve(step, driven_kva[step] + by_meter("p_kw", step) + 1j * by_meter("q_kvar", step))
            link.publish("voltage_pu", step, readings.voltage_pu)
            link.publish("p_kw", step, readings.power_kva.real)
            link.publish("q_kvar", step, readings.power_kva.imag)
            head = [readings.head_voltage_pu, readings.head_kva.real, readings.head_kva.imag]
            link.publish("head", step, np.array(head))
            link.publish("loading_pu", step, readings.loading_pu)
    if engine:
        engine.finish_at_exit()


def _switch(engine: Engine | None, controls: dict[str, Any]) -> None:
    if engine:
        apply_settings(engine, controls["taps"], controls["capacitors"])
    elif controls["taps"] or controls["capacitors"]:
        raise RunError("the strategy sets taps or capacitors, which only a GLM's can be")


def _in_gridlabd(process: Process, engine: Engine) -> _Solve:
    setup = process.inputs.setup
    simulator = FeederSimulator(engine, setup.layout, setup.calendar)
    # The history has an engine of its own, so that every strategy's houses and taps start the study alike.
    history = RemoteFeeder(process.folder.history_copy, setup.layout, process.simulated)
    history_steps = process.simulated.steps - setup.calendar.steps

    def solve(step: int, driven_kva: Complexes) -> Readings:
        if step == history_steps:
            history.close()
        return (history if step < history_steps else simulator).solve(driven_kva)

    return solve


def _in_pandapower(process: Process) -> _Solve:
    from feederlab.network.balanced.net import NET_FILE, read_net  # here, since only a net needs them
    from feederlab.network.balanced.simulator import NetSimulator

    net = read_net(process.folder.working_copy / NET_FILE)
    simulator = NetSimulator(net, process.inputs.setup.layout, process.simulated)
    return lambda _, driven_kva: simulator.solve(driven_kva)


if __name__ == "__main__":
    run_process(simulate, "feeder")
