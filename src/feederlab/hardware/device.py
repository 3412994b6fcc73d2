"""What a device is to the driver, whichever protocol it speaks."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

ANSWER_TIMEOUT_S = 3.0
"""A device that has not answered one request for this long is cut off, and connected to afresh."""


class DeviceStatus(StrEnum):
    FRESH = "fresh"
    LATE = "late"
    LOST = "lost"
    STALE = "stale"
    NONSENSE = "nonsense"
    REFUSED = "refused"


class DeviceError(Exception):
    def __init__(self, status: DeviceStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True)
class Reading:
    p_kw: float
    q_kvar: float = 0.0


class Device(Protocol):
    """Its methods are called one at a time, raise `DeviceError`, and reconnect by themselves."""

    @property
    def resolution_kw(self) -> float:
        """Of a setpoint; 0 if it has none to speak of."""

    async def send(self, setpoint_kw: float, safe_kw: float, voltage_pu: float | None) -> None:
        """First make sure, where the protocol can, that the device falls back to `safe_kw` by itself."""

    async def read(self, wanted_within_s: float) -> Reading:
        """A measurement that has not been given before. One that it has asked for is awaited even if it is late."""

    async def make_safe(self, safe_kw: float) -> None: ...


def within(value_kw: float, limits_kw: tuple[float, float], resolution_kw: float) -> float:
    """The nearest setting that the device can be told, so that rounding never takes it past a limit."""
    low_kw, high_kw = limits_kw
    value_kw = min(max(value_kw, low_kw), high_kw)
    if not resolution_kw:
        return value_kw
    lowest, highest = math.ceil(low_kw / resolution_kw - 1e-9), math.floor(high_kw / resolution_kw + 1e-9)
    return round(min(max(round(value_kw / resolution_kw), lowest), highest) * resolution_kw, 12)
