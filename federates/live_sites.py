"""A customer federate's work within each step, where its sites do not simply keep to the day's plan."""

import cmath
import json

import numpy as np

from feederlab.core.arrays import Complexes, Floats
from feederlab.core.errors import RunError
from feederlab.customers.model import SiteStep, choose_model
from feederlab.customers.readings import DayOfCharging
from feederlab.simulation.live import LiveSites
from feederlab.supervision.interface import GATHER_S, Keys, answered_by_site, told_to_site
from feederlab.tariffs.curves import PriceCurves

from .link import CONTROLS, Link, Turn
from .process import Process


class Live:
    def __init__(self, process: Process, group: slice) -> None:
        setup, manifest = process.inputs.setup, process.manifest
        self._setup, self._sites = setup, setup.sites[group]
        self._history_steps, self._reacts = process.history_steps, manifest.get("reacts")
        self._live = LiveSites(setup, group, process.inputs.building_kw)
        owners = {site: federate for federate, sites in setup.outside.items() for site in sites}
        self._owners = {row: owners[site.name] for row, site in enumerate(self._sites) if site.name in owners}
        chosen = manifest.get("models", {})
        self._models = {
            row: choose_model(chosen[site.site_class], {"files_already_read": True})
            for row, site in enumerate(self._sites)
            if site.site_class in chosen
        }
        meters = setup.meter_of_site[group]
        self._channels = {row: setup.layout.meter_of_channel == meters[row] for row in self._owners | self._models}

    @property
    def is_needed(self) -> bool:
        return bool(self._reacts or self._channels)

    def keys(self) -> tuple[Keys, list[str]]:
        """What it publishes and subscribes to, beside what every customer federate does."""
        told: Keys = {}
        heard = [CONTROLS] * bool(self._reacts) + ["feeder/voltage_pu"] * bool(self._channels)
        for row, federate in self._owners.items():
            told |= told_to_site(self._sites[row].name)
            heard += answered_by_site(federate, self._sites[row].name)
        return told, heard

    def begin(self, link: Link, day: int, planned: DayOfCharging, prices: PriceCurves) -> None:
        self._live.begin(day, planned)
        self._first, today = self._setup.calendar.first_step(day), len(planned.ev_kw)
        self._prices = PriceCurves(prices.beta[:, :today], prices.alpha[:, :today])
        for row in self._owners:
            message = {
                "start": self._setup.calendar.time_of(self._first).isoformat(),
                "schedule_kw": planned.kw[:, row].tolist(),
                "beta": self._prices.beta[row].tolist(),
                "alpha": self._prices.alpha[row].tolist(),
            }
            link.tell(f"sites/{self._sites[row].name}/day", json.dumps(message))

    def settle(self, link: Link, step: int) -> Complexes:
        """What each site draws in that step, which counts the history's."""
        at = step - self._history_steps - self._first
        controls = json.loads(link.hear_text(CONTROLS, step)) if self._reacts else {}
        max_kw, kvar = (
            np.array([controls.get(key, {}).get(site.name, otherwise) for site in self._sites], dtype=np.float64)
            for key, otherwise in (("max_kw", np.inf), ("kvar", 0))
        )
        kva = self._live.setpoints_kw(at, max_kw) + 1j * kvar
        voltage_pu = None
        if self._channels and step:
            voltage_pu = link.receive("feeder/voltage_pu", step - 1, len(self._setup.layout.channels))
        for row, model in self._models.items():
            kva[row] = _checked(model.draw(now := self._site_step(row, at, kva[row], voltage_pu)), now)
        if self._owners:
            self._ask_outside(link, step, {row: self._site_step(row, at, kva[row], voltage_pu) for row in self._owners})
            for row, federate in self._owners.items():
                kva[row] = complex(*(link.hear(key, step) for key in answered_by_site(federate, self._sites[row].name)))
        self._live.drew(at, kva.real)
        return kva

    def end(self) -> DayOfCharging:
        return self._live.end()

    def _ask_outside(self, link: Link, step: int, by_row: dict[int, SiteStep]) -> None:
        for row, now in by_row.items():
            link.forget(answered_by_site(self._owners[row], now.site.name))
            values = (now.setpoint_kw, now.setpoint_kvar, float(now.beta[0]), now.voltage_pu or 0.0)
            for key, value in zip(told_to_site(now.site.name), values, strict=False):
                link.tell(key, value)
        link.take_turn(step, Turn.CHARGE, "charging at", GATHER_S)

    def _site_step(self, row: int, at: int, kva: complex, voltage_pu: Floats | None) -> SiteStep:
        calendar = self._setup.calendar
        return SiteStep(
            site=self._sites[row],
            time=calendar.time_of(self._first + at),
            step_h=calendar.step_h,
            setpoint_kw=float(kva.real),
            setpoint_kvar=float(kva.imag),
            voltage_pu=None if voltage_pu is None else float(voltage_pu[self._channels[row]].min()),
            beta=self._prices.beta[row, at:],
            alpha=self._prices.alpha[row, at:],
        )


def _checked(kva: complex, now: SiteStep) -> complex:
    if not isinstance(kva, int | float | complex | np.number) or not cmath.isfinite(kva):
        raise RunError(
            f"the model of {now.site.name!r} gives {kva!r} for {now.time.isoformat()}, which is not a number"
        )
    return kva
