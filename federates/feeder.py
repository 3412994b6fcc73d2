"""The feeder federate: applies the sites' power in GridLAB-D, and publishes what the meters read."""

import numpy as np

from feederlab.network.engine import Engine
from feederlab.network.remote import RemoteFeeder
from feederlab.network.simulator import FeederSimulator

from .link import Turn, joined
from .process import Process, run_process


def simulate(process: Process) -> None:
    setup, calendar = process.inputs.setup, process.simulated
    layout, groups = setup.layout, setup.customer_groups()
    meter_of_site = layout.indices(site.meter for site in setup.sites)
    driven_kva = process.inputs.driven_kva_over(calendar)
    process.status.update(activity="loading the feeder")
    engine = Engine(process.folder.working_copy)
    simulator = FeederSimulator(engine, layout, setup.calendar)
    # The history has an engine of its own, so that every strategy's houses and taps start the study alike.
    history = RemoteFeeder(process.folder.history_copy, layout, calendar)
    history_steps = calendar.steps - setup.calendar.steps
    subscriptions = [f"{name}/{key}" for name in groups for key in ("p_kw", "q_kvar")]
    with joined(process, ["voltage_pu", "p_kw", "q_kvar", "head", "loading_pu"], subscriptions) as link:

        def by_meter(key: str, step: int) -> np.ndarray:
            parts = [link.receive(f"{name}/{key}", step, sites.stop - sites.start) for name, sites in groups.items()]
            return layout.gather(np.concatenate(parts), meter_of_site)

        for step in range(calendar.steps):
            link.take_turn(step, Turn.SOLVE, "solving")
            if step == history_steps:
                history.close()
            feeder = history if step < history_steps else simulator
            readings = feeder.solve(driven_kva[step] + by_meter("p_kw", step) + 1j * by_meter("q_kvar", step))
            link.publish("voltage_pu", step, readings.voltage_pu)
            link.publish("p_kw", step, readings.power_kva.real)
            link.publish("q_kvar", step, readings.power_kva.imag)
            head = [readings.head_voltage_pu, readings.head_kva.real, readings.head_kva.imag]
            link.publish("head", step, np.array(head))
            link.publish("loading_pu", step, readings.loading_pu)
    engine.finish_at_exit()


if __name__ == "__main__":
    run_process(simulate, "feeder")
