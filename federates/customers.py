"""A customer federate: hosts some of the sites, and publishes what their vehicles draw."""

from dataclasses import replace

import numpy as np

from feederlab.arrays import Floats
from feederlab.customers.host import SiteHost
from feederlab.customers.sites import horizon_days
from feederlab.results.journal import write_day
from feederlab.study.setup import Setup
from feederlab.tariffs.curves import PriceCurves

from .link import Link, Turn, joined
from .process import Process, log, run_process


def charge(process: Process) -> None:
    setup, calendar = process.inputs.setup, process.simulated
    if not process.manifest["has_vehicles"]:
        setup = replace(setup, sites=tuple(replace(site, daily_kwh=0.0) for site in setup.sites))
    group = setup.customer_groups()[process.name]
    host = SiteHost(
        setup, group, process.inputs.building_kw, rescales=process.manifest.get("rescales_schedules", False)
    )
    nothing = np.zeros(group.stop - group.start)
    with joined(process, ["p_kw", "q_kvar"], ["dso/beta", "dso/alpha", "dso/schedule_kw"]) as link:
        for simulated_day in range(calendar.days):
            day, steps = simulated_day - process.manifest["history_days"], calendar.steps_of(simulated_day)
            charging = None
            for step in range(steps.start, steps.stop):
                link.take_turn(step, Turn.CHARGE, "charging at")
                if day >= 0 and charging is None:
                    charging = host.charge(day, _signal(link, setup, group, day, step))
                link.publish("p_kw", step, charging.ev_kw[step - steps.start] if charging else nothing)
                link.publish("q_kvar", step, nothing)
            if charging:
                write_day(process.folder, process.name, day, **vars(charging))
                log.info("%s: %.1f kWh", setup.calendar.date_of(day), charging.delivered_kwh.sum())


def _signal(link: Link, setup: Setup, group: slice, day: int, step: int) -> PriceCurves | Floats:
    """The group's schedule in kWh if the DSO sent one, and else its prices."""
    steps = setup.calendar.steps_of(day, horizon_days(setup.sites))
    shape = (len(setup.sites), steps.stop - steps.start)
    size = shape[0] * shape[1]
    schedule_kw = link.receive("dso/schedule_kw", step, size, 0)
    if len(schedule_kw):
        return schedule_kw.reshape(shape)[group] * setup.calendar.step_h
    return PriceCurves(*(link.receive(key, step, size).reshape(shape)[group] for key in ("dso/beta", "dso/alpha")))


if __name__ == "__main__":
    run_process(charge, "customers-1")
