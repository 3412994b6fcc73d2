"""The DSO federate's work within each step: asking its strategy, or an outside DSO, for controls."""

from pydantic import ValidationError

from feederlab.core.errors import RunError
from feederlab.core.outside import OUTSIDE_DSO
from feederlab.simulation.dso import Operator
from feederlab.simulation.plan_checks import check_controls
from feederlab.strategies.base import MeterHistory
from feederlab.strategies.controls import Controls
from feederlab.strategies.outside import first_fault
from feederlab.supervision.interface import ANSWERED_BY_DSO, GATHER_S, TOLD_TO_DSO, Keys

from .link import CONTROLS, Link, Turn
from .process import Process

(_DAY,), (_PLAN, _CONTROLS) = TOLD_TO_DSO, ANSWERED_BY_DSO


class Controlling:
    """Steps count the history's."""

    def __init__(self, process: Process) -> None:
        self._setup, self._calendar = process.inputs.setup, process.simulated
        self._history_steps = process.history_steps
        self._is_outside = OUTSIDE_DSO in self._setup.outside
        self.tells: Keys = {CONTROLS: "string"} | (TOLD_TO_DSO if self._is_outside else {})
        self.hears = list(ANSWERED_BY_DSO) if self._is_outside else []

    def ask(self, link: Link, briefing: str) -> str:
        """In the day's first step, for the outside DSO's plan."""
        step = link.step
        link.forget([_PLAN])
        link.tell(_DAY, briefing)
        link.take_turn(step, Turn.PLAN, "planning the day from", GATHER_S)
        return link.hear_text(_PLAN, step)

    def publish(self, link: Link, operator: Operator, step: int) -> None:
        before = None if self._is_outside or not step else self._readings(link, step - 1)
        if link.step != step:
            link.take_turn(step, Turn.PLAN, "controlling at", GATHER_S * self._is_outside)
        if self._is_outside:
            controls = self._heard(link, step)
        else:
            controls = operator.controls(step - self._history_steps, before)
        link.tell(CONTROLS, controls.model_dump_json())

    def _readings(self, link: Link, step: int) -> MeterHistory:
        keys = ("voltage_pu", "p_kw", "q_kvar", "loading_pu")
        voltage_pu, kw, kvar, loading_pu = (link.receive(f"feeder/{key}", step)[None] for key in keys)
        return MeterHistory(voltage_pu, kw + 1j * kvar, loading_pu)

    def _heard(self, link: Link, step: int) -> Controls:
        if not link.is_fresh(_CONTROLS, step):
            return Controls()
        when = self._calendar.stamp_of(step)
        try:
            return check_controls(Controls.model_validate_json(link.hear_text(_CONTROLS, step)), self._setup, when)
        except ValidationError as error:
            raise RunError(f"{_CONTROLS} for {when} is refused: {first_fault(error)}") from None
