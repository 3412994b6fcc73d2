"""The study's `real_time` section. docs/real-time.md describes it for users."""

import re
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from feederlab.core.spec import Spec

_SECONDS_PER_UNIT = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


def _wall_seconds(value: object) -> float:
    if isinstance(value, timedelta) and value >= timedelta(0):
        return value.total_seconds()
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *(ms|s|min|h)", str(value).strip().lower())
    if not match:
        raise ValueError(f"{value!r} is not a duration; give a number and a unit, such as 50ms or 2s")
    return round(float(match[1]) * _SECONDS_PER_UNIT[match[2]], 6)


def _with_unit(seconds: float) -> str:
    return f"{seconds:f}".rstrip("0").rstrip(".") + "s"


WallSeconds = Annotated[float, BeforeValidator(_wall_seconds), PlainSerializer(_with_unit)]
"""A duration on the wall clock, written with its unit, such as `500ms`."""


class RealTime(Spec):
    speed: Annotated[float, Field(ge=1, le=1e6)] = 1.0
    """Simulated seconds in a second of the wall clock."""
    on_overrun: Literal["hold", "abort"] = "hold"
    max_late: WallSeconds = Field(default="500ms")  # type: ignore[assignment]
    """In seconds. A step that begins or ends later than this is an overrun."""

    def wall_step_s(self, step_s: float) -> float:
        """How long a step lasts on the wall clock."""
        return step_s / self.speed
