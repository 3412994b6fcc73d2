"""Hands the DSO's role to a federate that feederlab did not write. docs/outside-federates.md gives the messages."""

import json

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeFloat, ValidationError

from feederlab.core.arrays import Floats
from feederlab.core.errors import RunError
from feederlab.core.outside import OUTSIDE_DSO, Launched
from feederlab.strategies.base import Day, Plan, Requirements, Strategy
from feederlab.tariffs.curves import PriceCurves


class _Answer(BaseModel):
    """A list is for every site, and a mapping has one for each."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    beta: list[float] | dict[str, list[float]] | None = None
    alpha: list[NonNegativeFloat] | dict[str, list[NonNegativeFloat]] | None = None
    schedule_kw: list[float] | dict[str, list[float]] | None = None


class Outside(Strategy, Launched):
    name = "outside"
    requires = Requirements(sets_prices=True)

    def reacts(self) -> bool:
        return True

    def plan(self, day: Day) -> Plan:
        assert day.ask is not None
        try:
            answer = _Answer.model_validate_json(day.ask(json.dumps(_briefing(day))))
        except ValidationError as error:
            raise _refusal(day, first_fault(error)) from None
        if (answer.beta is None) == (answer.schedule_kw is None) or (answer.alpha and answer.beta is None):
            raise _refusal(day, "it must have either `beta`, with any `alpha`, or `schedule_kw`")
        if answer.schedule_kw is not None:
            return Plan(schedule_kwh=_by_site(day, "schedule_kw", answer.schedule_kw) * day.calendar.step_h)
        assert answer.beta is not None
        beta = _by_site(day, "beta", answer.beta)
        return Plan(PriceCurves(beta, 0 * beta if answer.alpha is None else _by_site(day, "alpha", answer.alpha)))


def first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    return f"{'.'.join(map(str, fault['loc'][:1]))}: {fault['msg']}".removeprefix(": ")


def _briefing(day: Day) -> dict[str, object]:
    charging, step_h = day.charging, day.calendar.step_h
    least_kwh, most_kwh = charging.range_kwh()
    sessions = {row: devices.stays for row, devices in charging.devices.items()}
    return {
        "start": day.calendar.time_of(charging.steps.start).isoformat(),
        "steps": len(day.price_per_kwh),
        "steps_today": day.steps_today,
        "price_per_kwh": day.price_per_kwh.tolist(),
        "sites": {
            site.name: {
                "meter": site.meter,
                "wanted_kwh": charging.wanted_kwh[row] + sum(session.wanted_kwh for session in sessions.get(row, ())),
                "min_kw": (least_kwh[row] / step_h).tolist(),
                "max_kw": (most_kwh[row] / step_h).tolist(),
            }
            for row, site in enumerate(day.sites)
        },
    }


def _by_site(day: Day, key: str, given: list[float] | dict[str, list[float]]) -> Floats:
    names, steps = [site.name for site in day.sites], len(day.price_per_kwh)
    by_name = given if isinstance(given, dict) else dict.fromkeys(names, given)
    for name in sorted(by_name.keys() ^ set(names)):
        raise _refusal(day, f"`{key}` {'lacks the' if name in names else 'has an unknown'} site {name!r}")
    for values in (values for values in by_name.values() if len(values) != steps):
        raise _refusal(day, f"`{key}` has {len(values)} values for a site, where {steps} are expected")
    return np.array([by_name[name] for name in names], dtype=np.float64).reshape(-1, steps)


def _refusal(day: Day, why: str) -> RunError:
    return RunError(f"{OUTSIDE_DSO}/plan for {day.calendar.date_of(day.index)} is refused: {why}")
