"""The DSO federate: publishes each day's prices or schedule, and collects the meter readings."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from feederlab.arrays import Floats
from feederlab.customers.devices.timeline import Report
from feederlab.network.estimator import VoltageEstimator
from feederlab.network.remote import RemoteFeeder
from feederlab.results.journal import write_day
from feederlab.strategies.base import MeterHistory, Strategy
from feederlab.strategies.choice import choose_strategy
from feederlab.strategies.operator import Offer, Operator, Supplies
from feederlab.study.without_evs import load_outlook
from feederlab.supervision.interface import READINGS
from feederlab.supervision.pacing import Pacer

from .controlling import Controlling
from .link import OPENING, REPORTED, Link, Turn, joined
from .process import Process, log, run_process


def operate(process: Process) -> None:
    calendar, history_days = process.simulated, process.manifest["history_days"]
    strategy = choose_strategy(process.manifest["strategy"], {"files_already_read": True})
    supplies = _supplies(process, strategy)
    setup = process.inputs.setup
    hosts = {name: sum(s.has_devices for s in setup.sites[group]) for name, group in setup.customer_groups().items()}
    hosts = {name: count for name, count in hosts.items() if count}
    subscribes = [*(f"feeder/{key}" for key in READINGS), *(f"{name}/{key}" for name in hosts for key in REPORTED)]
    publishes = ["beta", "alpha", "schedule_kw", *(["stays_kwh"] if hosts else [])]
    pacer = Pacer(process.folder, setup, process.name, process.status) if setup.real_time else None
    controlling = Controlling(process) if strategy.reacts() else None
    tells, hears = (controlling.tells, controlling.hears) if controlling else ({}, [])
    with joined(process, publishes, subscribes + hears, tells=tells) as link:
        history = _metered(_collect(link, process, calendar.steps_of(0, history_days))) if history_days else None
        supplies = replace(supplies, ask=partial(controlling.ask, link)) if controlling else supplies
        operator, yesterday = Operator(strategy, process.inputs, supplies, history), None
        control = partial(controlling.publish, link, operator) if controlling else None
        for day in range(calendar.days - history_days):
            steps = calendar.steps_of(history_days + day)
            link.take_turn(steps.start, Turn.PLAN, "planning the day from")
            offer = operator.offer(day, yesterday, list(_reports(link, hosts, steps.start - 1 if day else OPENING)))
            _publish(link, steps.start, offer, calendar.step_h)
            if hosts:
                link.publish_parts("stays_kwh", steps.start, offer.plan.stay_kwh)
            readings = _collect(link, process, steps, pacer, control)
            _record(process, day, offer, readings)
            yesterday = _metered(readings)


def _supplies(process: Process, strategy: Strategy) -> Supplies:
    """Only what the strategy needs, so a DSO that learns from meters never sees the network."""
    folder, inputs, setup = process.folder, process.inputs, process.inputs.setup
    has_rehearsal = folder.rehearsal_copy.exists()
    return Supplies(
        network=load_outlook(inputs, folder.circuit) if strategy.requires("network") else None,
        rehearsal=RemoteFeeder(folder.rehearsal_copy, setup.layout, setup.calendar) if has_rehearsal else None,
        profile_kw=np.load(folder.profile) if folder.profile.exists() else None,
        estimator=VoltageEstimator(**np.load(folder.estimator)) if folder.estimator.exists() else None,
    )


def _reports(link: Link, hosts: dict[str, int], step: int) -> Iterator[Report]:
    for name, count in hosts.items():
        yield from map(Report, *(link.receive_parts(f"{name}/{key}", step, count) for key in REPORTED))


def _metered(readings: dict[str, Floats]) -> MeterHistory:
    return MeterHistory(readings["voltage_pu"], readings["p_kw"] + 1j * readings["q_kvar"], readings["loading_pu"])


def _publish(link: Link, step: int, offer: Offer, step_h: float) -> None:
    link.publish("beta", step, offer.prices.beta)
    link.publish("alpha", step, offer.prices.alpha)
    schedule_kwh = offer.planned_kwh if offer.is_schedule else None  # a target is never published
    link.publish("schedule_kw", step, np.empty(0) if schedule_kwh is None else schedule_kwh / step_h)


def _collect(
    link: Link, process: Process, steps: slice, pacer: Pacer | None = None, control: Callable[[int], None] | None = None
) -> dict[str, Floats]:
    layout = process.inputs.setup.layout
    history_steps = process.simulated.steps - process.inputs.setup.calendar.steps
    widths = dict.fromkeys(READINGS, len(layout.channels)) | {"head": 3, "loading_pu": len(layout.rated)}
    readings = {key: np.empty((steps.stop - steps.start, width)) for key, width in widths.items()}
    for step in range(steps.start, steps.stop):
        with pacer.step(step - history_steps) if pacer else nullcontext():
            if control:
                control(step)
            # Asking for this turn is what lets the customers and the feeder run the step.
            link.take_turn(step, Turn.READ, "reading the meters at")
        for key, rows in readings.items():
            rows[step - steps.start] = link.receive(f"feeder/{key}", step, rows.shape[1])
    return readings


def _record(process: Process, day: int, offer: Offer, readings: dict[str, Floats]) -> None:
    calendar, today, plan = process.inputs.setup.calendar, len(readings["head"]), offer.plan
    planned_kwh = np.full_like(offer.prices.beta, np.nan) if offer.planned_kwh is None else offer.planned_kwh
    write_day(
        process.folder,
        process.name,
        day,
        **readings,
        beta=offer.prices.beta.T[:today],
        alpha=offer.prices.alpha.T[:today],
        planned_kw=planned_kwh.T[:today] / calendar.step_h,
        expected_kw=offer.expected_kwh.T[:today] / calendar.step_h,
        shortfall_pu=plan.shortfall_pu,
        overload_pu=plan.overload_pu,
        margin_pu=plan.margin_pu,
        overestimate=plan.overestimate,
        gap=plan.gap,
        convergence=np.zeros((0, 3)) if plan.convergence is None else plan.convergence,
        has_converged=plan.has_converged,
    )
    flag = "; no schedule holds the limits" if plan.shortfall_pu or plan.overload_pu else ""
    log.info("%s: lowest voltage %.4f pu%s", calendar.date_of(day), readings["voltage_pu"].min(), flag)


if __name__ == "__main__":
    run_process(operate, "dso")
