"""The two OCPP charging profiles: a lasting one at the safe setting, under a short-lived one at the setpoint."""

import math
import time
from datetime import UTC, datetime
from typing import Any

from feederlab.hardware.keys import Ocpp

SAFE_ID, SETPOINT_ID = 1, 2
RESOLUTION = 0.1
"""Of a limit, in the profile's unit."""


def stamp(time_s: float | None = None) -> str:
    """In whole seconds, which every charger reads."""
    return datetime.fromtimestamp(time.time() if time_s is None else time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def safe_profile(keys: Ocpp, safe_kw: float) -> dict[str, Any]:
    """Relative to the start of each transaction, so it holds whatever the charger's clock says."""
    return _profile(SAFE_ID, 0, "Relative", _schedule(keys, safe_kw))


def setpoint_profile(keys: Ocpp, setpoint_kw: float, life_s: float) -> dict[str, Any]:
    """It starts in the past, so that a charger whose clock is a little behind does not fall back in between."""
    now_s = time.time()
    start_s, end_s = math.floor(now_s) - keys.max_age, math.ceil(now_s + life_s)
    schedule = _schedule(keys, setpoint_kw) | {"start_schedule": stamp(start_s), "duration": end_s - start_s}
    return _profile(SETPOINT_ID, 1, "Absolute", schedule) | {"valid_to": stamp(end_s)}


def _schedule(keys: Ocpp, limit_kw: float) -> dict[str, Any]:
    period = {"start_period": 0, "limit": round(limit_kw / keys.kw_per_unit, 1), "number_phases": keys.phases}
    return {"charging_rate_unit": keys.rate_unit, "charging_schedule_period": [period]}


def _profile(identifier: int, stack_level: int, kind: str, schedule: dict[str, Any]) -> dict[str, Any]:
    return {
        "charging_profile_id": identifier,
        "stack_level": stack_level,
        "charging_profile_purpose": "TxDefaultProfile",
        "charging_profile_kind": kind,
        "charging_schedule": schedule,
    }
