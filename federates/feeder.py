"""The feeder federate: applies the sites' power to the feeder, and publishes what the meters read."""

import json
from typing import Any

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.errors import RunError
from feederlab.engines.gridlabd.instance import GridlabdInstance
from feederlab.engines.gridlabd.switching import apply_settings
from feederlab.supervision.interface import READINGS

from .link import CONTROLS, Turn, joined
from .process import Process, run_process
from .solvers import solver_for


def simulate(process: Process) -> None:
    setup, calendar = process.inputs.setup, process.simulated
    layout, groups = setup.layout, setup.customer_groups()
    driven_kva = process.inputs.driven_kva_over(calendar)
    process.status.update(activity="loading the feeder")
    solve, engine = solver_for(process)
    subscriptions = [f"{name}/{key}" for name in groups for key in ("p_kw", "q_kvar")]
    first_controlled = process.history_steps if process.manifest.get("reacts") else calendar.steps
    subscriptions += [CONTROLS] * (first_controlled < calendar.steps)
    with joined(process, READINGS, subscriptions) as link:

        def by_meter(key: str, steps: slice) -> Floats:
            parts = [link.receive_rows(f"{name}/{key}", steps, rows.stop - rows.start) for name, rows in groups.items()]
            return layout.gather(np.hstack(parts), setup.meter_of_site)

        for steps in process.rounds(0, calendar.days):
            link.take_turn(steps.start, Turn.SOLVE, "solving")
            if steps.start >= first_controlled:
                _switch(engine, json.loads(link.hear_text(CONTROLS, steps.start)))
            rows = solve(steps, driven_kva[steps] + by_meter("p_kw", steps) + 1j * by_meter("q_kvar", steps))
            for key in READINGS:
                link.publish(key, steps.start, rows[key])
    if engine:
        engine.finish_at_exit()


def _switch(engine: GridlabdInstance | None, controls: dict[str, Any]) -> None:
    if engine:
        apply_settings(engine, controls["taps"], controls["capacitors"])
    elif controls["taps"] or controls["capacitors"]:
        raise RunError("the strategy sets taps or capacitors, which only a GLM's can be, under the engine gridlabd")


if __name__ == "__main__":
    run_process(simulate, "feeder")
