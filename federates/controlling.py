"""The DSO federate's work within each step: asking its strategy, or an outside DSO, for controls."""

import json

import numpy as np
from pydantic import ValidationError

from feederlab.core.errors import RunError
from feederlab.core.outside import OUTSIDE_DSO
from feederlab.customers.status import Statuses
from feederlab.simulation.dso import Dso
from feederlab.simulation.plan_checks import check_controls
from feederlab.strategies.controls import Controls
from feederlab.strategies.outside import first_fault
from feederlab.supervision.interface import ANSWERED_BY_DSO, GATHER_S, TOLD_TO_DSO, Keys

from .link import CONTROLS, OPENING, STATUSES, Link, Turn
from .process import Process

(_DAY, _SITES), (_PLAN, _CONTROLS) = TOLD_TO_DSO, ANSWERED_BY_DSO


class Controlling:
    """Steps count the history's."""

    def __init__(self, process: Process) -> None:
        self._case = process.case
        self._is_outside = OUTSIDE_DSO in self._case.options.outside
        self.tells: Keys = {CONTROLS: "string"}
        self.hears = [f"{name}/{STATUSES}" for name in self._case.customer_groups()]
        if self._is_outside:
            self.tells |= TOLD_TO_DSO
            self.hears += ANSWERED_BY_DSO

    def ask(self, link: Link, briefing: str) -> str:
        """In the day's first step, for the outside DSO's plan."""
        link.forget([_PLAN])
        link.tell(_DAY, briefing)
        self._wait_for_outside(link, "planning the day from")
        return link.hear_text(_PLAN, link.step)

    def publish(self, link: Link, dso: Dso, step: int) -> None:
        before = None if self._is_outside or not step else link.receive_measurements(slice(step - 1, step))
        is_new_turn = link.step != step
        if is_new_turn:
            link.take_turn(step, Turn.PLAN, "controlling at")
        if self._is_outside:
            if is_new_turn:
                self._wait_for_outside(link, "controlling at")
            controls = self._heard(link, step)
        else:
            controls = dso.controls(step - self._case.history_steps, before, self._statuses(link))
        link.tell(CONTROLS, controls.model_dump_json())

    def _wait_for_outside(self, link: Link, activity: str) -> None:
        link.tell(_SITES, json.dumps({name: status.as_json() for name, status in self._statuses(link).items()}))
        link.take_turn(link.step, Turn.PLAN, activity, GATHER_S)

    def _statuses(self, link: Link) -> Statuses:
        """As the step begins. The customers published them once they had drawn the step before."""
        case = self._case
        published = link.step - 1 if link.step > case.history_steps else OPENING
        by_site, plugged_in = [], []
        for name, group in case.customer_groups().items():
            sites, vehicles = link.receive_parts(f"{name}/{STATUSES}", published, 2)
            by_site.append(sites.reshape(-1, 2))
            plugged_in.append(vehicles.reshape(-1, 6))
            plugged_in[-1][:, 0] += group.start
        return Statuses(
            [site.name for site in case.sites], case.calendar.timezone, np.vstack(by_site), np.vstack(plugged_in)
        )

    def _heard(self, link: Link, step: int) -> Controls:
        if not link.is_fresh(_CONTROLS, step):
            return Controls()
        when = self._case.simulated.stamp_of(step)
        try:
            return check_controls(Controls.model_validate_json(link.hear_text(_CONTROLS, step)), self._case, when)
        except ValidationError as error:
            raise RunError(f"{_CONTROLS} for {when} is refused: {first_fault(error)}") from None
