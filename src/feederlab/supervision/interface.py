"""The HELICS interface for outside federates, and the config that each is given. See docs/outside-federates.md."""

from typing import Any

from feederlab.core.outside import OUTSIDE_DSO
from feederlab.simulation.case import Case
from feederlab.supervision.meeting import Meeting

INTERFACE_VERSION = 1

ANSWER_S, GATHER_S = 0.03, 0.06
"""After the turn in which it is told something, an outside federate answers, and then its answer is read."""
SITE_TURN_S = 0.1 + ANSWER_S
READINGS = ("voltage_pu", "p_kw", "q_kvar", "head", "loading_pu")

Keys = dict[str, str]
"""Each key's type in HELICS."""


def told_to_site(site: str) -> Keys:
    numbers = ("setpoint_kw", "setpoint_kvar", "price_per_kwh", "voltage_pu")
    return {f"sites/{site}/{name}": "double" for name in numbers} | {
        f"sites/{site}/{name}": "string" for name in ("day", "status")
    }


def answered_by_site(federate: str, site: str) -> Keys:
    return {f"{federate}/{site}/{name}": "double" for name in ("p_kw", "q_kvar")}


TOLD_TO_DSO: Keys = {"dso/day": "string", "dso/sites": "string"}
ANSWERED_BY_DSO: Keys = {f"{OUTSIDE_DSO}/plan": "string", f"{OUTSIDE_DSO}/controls": "string"}


def helics_config(name: str, case: Case, meeting: Meeting, history_steps: int) -> dict[str, Any]:
    """What `helicsCreateValueFederateFromConfig` takes. Under `feederlab` is all that HELICS has no key for."""
    sites, readings = case.options.outside[name], {f"feeder/{key}": "vector" for key in READINGS}
    inputs = {key: kind for site in sites for key, kind in told_to_site(site).items()}
    outputs = {key: kind for site in sites for key, kind in answered_by_site(name, site).items()}
    turn_s = SITE_TURN_S
    if name == OUTSIDE_DSO:
        inputs, outputs, turn_s = TOLD_TO_DSO | readings, ANSWERED_BY_DSO, ANSWER_S
    elif not sites:
        inputs, turn_s = {f"dso/{key}": "vector" for key in ("beta", "alpha", "schedule_kw")} | readings, 0.3
    calendar, layout = case.calendar, case.layout
    about = {
        "interface_version": INTERFACE_VERSION,
        "start": calendar.time_of(0).isoformat(),
        "step_s": calendar.step_s,
        "steps": calendar.steps,
        "first_time_s": history_steps * calendar.step_s + turn_s,
        "sites": list(sites or (site.name for site in case.sites)),
    }
    if not sites:
        about["channels"] = [[meter.name, phase] for meter, phase in layout.channels]
        about["rated"] = [[asset.name, phase] for asset, phase in layout.rated]
    return {
        "name": name,
        "coreType": meeting.core_type,
        "coreInitString": f"--federates=1 {meeting.core_options}",
        "uninterruptible": bool(outputs),
        "terminate_on_error": True,
        "publications": [{"key": key, "type": kind, "global": True} for key, kind in outputs.items()],
        "subscriptions": [{"key": key, "type": kind, "required": True} for key, kind in inputs.items()],
        "feederlab": about,
    }
