"""How long a device has to answer."""

from feederlab.hardware.keys import Hardware
from feederlab.simulation.real_time import RealTime

_SHARE_OF_STEP = 0.8
"""The rest is the feeder's."""


def deadline_s(keys: Hardware, real_time: RealTime, step_s: int) -> float:
    """From the setpoint to the reading. Under `hold` it is within a step, so a silent device builds up no drift."""
    allowed_s = keys.settle_s + real_time.max_late
    if real_time.on_overrun == "hold":
        return min(allowed_s, _SHARE_OF_STEP * real_time.wall_step_s(step_s))
    return allowed_s
