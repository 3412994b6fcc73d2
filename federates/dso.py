"""The DSO federate: publishes each day's prices or schedule, and collects the meter readings."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from feederlab.customers.devices.timeline import Report
from feederlab.engines.base import Rows
from feederlab.engines.gridlabd.remote import RemoteFeeder
from feederlab.network.estimator import VoltageEstimator
from feederlab.results.journal import write_day
from feederlab.simulation.dso import Offer, Operator, Supplies
from feederlab.simulation.without_evs import load_outlook
from feederlab.strategies.base import MeterHistory, Strategy
from feederlab.strategies.choice import choose_strategy
from feederlab.supervision.interface import READINGS
from feederlab.supervision.pacing import Pacer

from .controlling import Controlling
from .link import OPENING, REPORTED, Link, Turn, joined
from .process import Process, log, run_process

_PLANNING = "planning the day from"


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
        history = _metered(_collect(link, process, 0, history_days)) if history_days else None
        supplies = replace(supplies, ask=partial(controlling.ask, link)) if controlling else supplies
        operator, yesterday = Operator(strategy, process.inputs, supplies, history), None
        control = partial(controlling.publish, link, operator) if controlling else None
        ahead = _PlanningAhead(process, operator, is_possible=not hosts and strategy.may_plan_ahead())
        for day in range(calendar.days - history_days):
            steps = calendar.steps_of(history_days + day)
            link.take_turn(steps.start, Turn.PLAN, _PLANNING)
            reports = list(_reports(link, hosts, steps.start - 1 if day else OPENING))
            offer = ahead.take() or operator.offer(day, yesterday, reports)
            _publish(link, steps.start, offer, calendar.step_h)
            if hosts:
                link.publish_parts("stays_kwh", steps.start, offer.plan.stay_kwh)
            readings = _collect(link, process, history_days + day, 1, pacer, control, ahead.work_for(day + 1))
            _record(process, day, offer, readings)
            yesterday = _metered(readings)


class _PlanningAhead:
    """Plans tomorrow while the feeder solves today, for a strategy that has no use for today's readings."""

    def __init__(self, process: Process, operator: Operator, *, is_possible: bool) -> None:
        self._process, self._operator = process, operator
        self._is_wanted = is_possible and process.manifest.get("steps_at_once", 1) > 1
        self._outcome: Offer | Exception | None = None

    def work_for(self, day: int) -> Callable[[], None] | None:
        return partial(self._plan, day) if self._is_wanted and day < self._process.inputs.setup.calendar.days else None

    def take(self) -> Offer | None:
        """A failure shows only now, so that the day before it is kept."""
        outcome, self._outcome = self._outcome, None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _plan(self, day: int) -> None:
        process = self._process
        process.tell_progress(process.history_steps + process.inputs.setup.calendar.first_step(day), _PLANNING)
        try:
            self._outcome = self._operator.offer(day)
        except Exception as error:  # noqa: BLE001
            self._outcome = error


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


def _metered(readings: Rows) -> MeterHistory:
    return MeterHistory(readings["voltage_pu"], readings["p_kw"] + 1j * readings["q_kvar"], readings["loading_pu"])


def _publish(link: Link, step: int, offer: Offer, step_h: float) -> None:
    link.publish("beta", step, offer.prices.beta)
    link.publish("alpha", step, offer.prices.alpha)
    schedule_kwh = offer.planned_kwh if offer.is_schedule else None  # a target is never published
    link.publish("schedule_kw", step, np.empty(0) if schedule_kwh is None else schedule_kwh / step_h)


def _collect(
    link: Link,
    process: Process,
    simulated_day: int,
    days: int,
    pacer: Pacer | None = None,
    control: Callable[[int], None] | None = None,
    meanwhile: Callable[[], None] | None = None,
) -> Rows:
    layout, steps = process.inputs.setup.layout, process.simulated.steps_of(simulated_day, days)
    widths = dict.fromkeys(READINGS, len(layout.channels)) | {"head": 3, "loading_pu": len(layout.rated)}
    readings = {key: np.empty((steps.stop - steps.start, width)) for key, width in widths.items()}
    for now in process.rounds(simulated_day, days):
        with pacer.step(now.start - process.history_steps) if pacer else nullcontext():
            if control:
                control(now.start)
            # Asking for this turn is what lets the customers and the feeder run the round.
            link.take_turn(now.start, Turn.READ, "reading the meters at", meanwhile=meanwhile)
        meanwhile, own = None, slice(now.start - steps.start, now.stop - steps.start)
        for key, rows in readings.items():
            rows[own] = link.receive_rows(f"feeder/{key}", now, rows.shape[1])
    return readings


def _record(process: Process, day: int, offer: Offer, readings: Rows) -> None:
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
        shared_profiles=plan.shared_profiles,
    )
    flag = "; no schedule holds the limits" if plan.shortfall_pu or plan.overload_pu else ""
    log.info("%s: lowest voltage %.4f pu%s", calendar.date_of(day), readings["voltage_pu"].min(), flag)


if __name__ == "__main__":
    run_process(operate, "dso")
