"""The DSO federate: publishes each day's prices or schedule, and collects the meter readings."""

import numpy as np

from feederlab.arrays import Floats
from feederlab.network.remote import RemoteFeeder
from feederlab.results.journal import write_day
from feederlab.strategies.base import MeterHistory
from feederlab.strategies.choice import choose_strategy
from feederlab.strategies.operator import Offer, Operator

from .link import Link, Turn, joined
from .process import Process, log, run_process

_READINGS = ("voltage_pu", "p_kw", "q_kvar", "head")


def operate(process: Process) -> None:
    calendar, history_days = process.simulated, process.manifest["history_days"]
    operator = _operator(process)
    with joined(process, ["beta", "alpha", "schedule_kw"], [f"feeder/{key}" for key in _READINGS]) as link:
        history = None
        if history_days:
            past = _collect(link, process, calendar.steps_of(0, history_days))
            history = MeterHistory(past["voltage_pu"], past["p_kw"] + 1j * past["q_kvar"])
        for day in range(calendar.days - history_days):
            steps = calendar.steps_of(history_days + day)
            link.take_turn(steps.start, Turn.PLAN, "planning the day from")
            offer = operator.offer(day, history)
            _publish(link, steps.start, offer, calendar.step_h)
            _record(process, day, offer, _collect(link, process, steps))


def _operator(process: Process) -> Operator:
    """It is given only what its strategy needs, so a DSO that learns from meters never sees the network."""
    folder, inputs, setup = process.folder, process.inputs, process.inputs.setup
    strategy = choose_strategy(process.manifest["strategy"], {"files_already_read": True})
    network = rehearsal = None
    if strategy.requires("network"):
        from feederlab.network.circuit import Circuit  # here, to spare other strategies the import of scipy
        from feederlab.network.outlook import NetworkOutlook

        network = NetworkOutlook.of(Circuit.load(folder.circuit), setup.layout.base_v, inputs.settings)
    if folder.rehearsal_copy.exists():
        rehearsal = RemoteFeeder(folder.rehearsal_copy, setup.layout, setup.calendar)
    profile_kw = np.load(folder.profile) if folder.profile.exists() else None
    return Operator(strategy, inputs, network, rehearsal, profile_kw)


def _publish(link: Link, step: int, offer: Offer, step_h: float) -> None:
    link.publish("beta", step, offer.prices.beta)
    link.publish("alpha", step, offer.prices.alpha)
    schedule_kwh = offer.planned_kwh if offer.is_schedule else None  # a target is never published
    link.publish("schedule_kw", step, np.empty(0) if schedule_kwh is None else schedule_kwh / step_h)


def _collect(link: Link, process: Process, steps: slice) -> dict[str, Floats]:
    channels = len(process.inputs.setup.layout.channels)
    readings = {key: np.empty((steps.stop - steps.start, 3 if key == "head" else channels)) for key in _READINGS}
    for step in range(steps.start, steps.stop):
        link.take_turn(step, Turn.READ, "reading the meters at")
        for key, rows in readings.items():
            rows[step - steps.start] = link.receive(f"feeder/{key}", step, rows.shape[1])
    return readings


def _record(process: Process, day: int, offer: Offer, readings: dict[str, Floats]) -> None:
    calendar, today = process.inputs.setup.calendar, len(readings["head"])
    planned_kwh = np.full_like(offer.prices.beta, np.nan) if offer.planned_kwh is None else offer.planned_kwh
    write_day(
        process.folder,
        process.name,
        day,
        **readings,
        beta=offer.prices.beta.T[:today],
        alpha=offer.prices.alpha.T[:today],
        planned_kw=planned_kwh.T[:today] / calendar.step_h,
        shortfall_pu=offer.shortfall_pu,
    )
    flag = f"; no schedule holds the limit, by {offer.shortfall_pu:.4f} pu" if offer.shortfall_pu else ""
    log.info("%s: lowest voltage %.4f pu%s", calendar.date_of(day), readings["voltage_pu"].min(), flag)


if __name__ == "__main__":
    run_process(operate, "dso")
