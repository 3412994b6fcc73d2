"""A customer federate: hosts some of the sites, and publishes what their devices draw."""

from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.devices.timeline import Account, Report
from feederlab.customers.sites import Site, horizon_days
from feederlab.results.journal import write_day
from feederlab.simulation.host import SiteHost
from feederlab.simulation.setup import Setup
from feederlab.tariffs.curves import PriceCurves

from .link import REPORTED, Link, Parts, Turn, joined
from .process import Process, log, run_process

if TYPE_CHECKING:
    from feederlab.simulation.retail_host import RetailHost

    from .live_sites import Live


def charge(process: Process) -> None:
    setup, calendar = process.inputs.setup, process.simulated
    group = setup.customer_groups()[process.name]
    publishes, subscribes = ["p_kw", "q_kvar"], ["dso/beta", "dso/alpha", "dso/schedule_kw"]
    rows = [row for row in setup.device_rows if group.start <= row < group.stop]
    has_devices = bool(rows)
    opening = _parts([Account(setup.timeline(row, process.inputs.building_kw)).report(0) for row in rows])
    live = _live(process, group)
    tells, hears = live.keys() if live else ({}, [])
    subscribes += ["dso/stays_kwh"] * has_devices + hears
    with joined(process, [*publishes, *opening], subscribes, opening, tells) as link:
        host, choices = _host(process, group)
        for simulated_day in range(calendar.days):
            day, steps = simulated_day - process.manifest["history_days"], calendar.steps_of(simulated_day)
            charging, kw = None, np.zeros((steps.stop - steps.start, group.stop - group.start))
            for now in process.rounds(simulated_day):
                step = now.start
                link.take_turn(step, Turn.CHARGE, "charging at")
                if day >= 0 and charging is None:
                    pinned = link.receive_parts("dso/stays_kwh", step, len(setup.device_rows), 0) if has_devices else ()
                    charging = host.charge(day, _signal(link, setup, group, day, step), pinned)
                    kw = charging.kw
                    if live:
                        live.begin(link, day, charging, _prices(link, setup, group, day, step))
                kva = live.settle(link, step) if live and charging else kw[step - steps.start : now.stop - steps.start]
                link.publish("p_kw", step, kva.real)
                link.publish("q_kvar", step, kva.imag)
            if charging:
                charging = live.end() if live else charging
                for key, parts in _parts(host.reports(day + 1)).items():
                    link.publish_parts(key, steps.stop - 1, parts)
                write_day(process.folder, process.name, day, **charging.arrays(), **choices)
                log.info("%s: %.1f kWh", setup.calendar.date_of(day), charging.delivered_kwh.sum())


def _live(process: Process, group: slice) -> "Live | None":
    if not (process.manifest.get("reacts") or process.manifest.get("models") or process.inputs.setup.outside):
        return None
    from .live_sites import Live  # here, since most runs have no use for it

    live = Live(process, group)
    return live if live.is_needed else None


def _parts(reports: list[Report]) -> Parts:
    return dict(zip(REPORTED, zip(*reports, strict=True), strict=False))


def _host(process: Process, group: slice) -> tuple["SiteHost | RetailHost", dict[str, Floats]]:
    """With what its sites have chosen for the whole study."""
    inputs, manifest = process.inputs, process.manifest
    if not (planning := manifest.get("retail_planning")) or not inputs.setup.sites:
        rescales, market_per_kwh = manifest.get("rescales_schedules", False), inputs.price_per_kwh
        return SiteHost(inputs.setup, group, inputs.building_kw, rescales=rescales, market_per_kwh=market_per_kwh), {}

    def on_site(site: Site) -> None:
        process.status.update(state="working", activity=f"planning for the tariff of {site.name!r}")

    on_site(inputs.setup.sites[group.start])
    from feederlab.simulation.retail_host import RetailHost  # here, since cvxpy is slow to import
    from feederlab.tariffs.metering import Retail

    retail = Retail.load(process.folder.tariffs)
    host = RetailHost(inputs.setup, group, inputs.building_kw, retail, **planning, on_site=on_site)
    return host, host.choices()


def _signal(link: Link, setup: Setup, group: slice, day: int, step: int) -> PriceCurves | Floats:
    """The group's schedule in kWh if the DSO sent one, and else its prices."""
    shape = _plan_shape(setup, day)
    schedule_kw = link.receive("dso/schedule_kw", step, shape[0] * shape[1], 0)
    if len(schedule_kw):
        return schedule_kw.reshape(shape)[group] * setup.calendar.step_h
    return _prices(link, setup, group, day, step)


def _prices(link: Link, setup: Setup, group: slice, day: int, step: int) -> PriceCurves:
    shape = _plan_shape(setup, day)
    curves = (link.receive(key, step, shape[0] * shape[1]) for key in ("dso/beta", "dso/alpha"))
    return PriceCurves(*(values.reshape(shape)[group] for values in curves))


def _plan_shape(setup: Setup, day: int) -> tuple[int, int]:
    steps = setup.calendar.steps_of(day, horizon_days(setup.sites))
    return len(setup.sites), steps.stop - steps.start


if __name__ == "__main__":
    run_process(charge, "customers-1")
