"""The rules between a simulation and a device: limits, deadlines, what is believed, and the safe setting."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from feederlab.core.errors import RunError
from feederlab.hardware.device import Device, DeviceError, DeviceStatus, Reading, within
from feederlab.hardware.keys import Hardware

SAFE_TIMEOUT_S = 4.0
"""How long it tries, at the end, to leave the device at its safe setting."""

_RETRY_S = 0.1
_RENEWALS = 3
"""Within `fallback_after`."""

log = logging.getLogger("feederlab")


@dataclass(frozen=True)
class Exchange:
    """One step's dealings with a device, in the device's own kW."""

    status: DeviceStatus
    sent_kw: float | None = None
    """The setpoint, if the device confirmed it in time."""
    reading: Reading | None = None
    """Only if the status is fresh."""
    answer_s: float | None = None
    cause: str = ""


class Control:
    """One request is in flight at a time. One that misses its deadline runs on, and its answer is thrown away."""

    def __init__(self, device: Device, keys: Hardware) -> None:
        self._device, self._keys = device, keys
        self._safe_kw = None if keys.read_only or keys.safe_kw is None else self._allowed(keys.safe_kw)
        self._in_flight: asyncio.Task[Any] | None = None
        self._renewing: asyncio.Task[None] | None = None
        self._sent_kw: float | None = None
        self._has_written = False

    async def greet(self, on_wait: Callable[[float], None]) -> Reading:
        """Take a first reading, and then set the safe setting. `on_wait` is told the seconds waited.

        In that order, so that nothing is written to a device that its register map does not describe.
        """
        started_s, timeout_s = time.monotonic(), self._keys.connect_timeout
        reading, cause = None, "it does not answer"
        while (waited_s := time.monotonic() - started_s) < timeout_s:
            on_wait(waited_s)
            if reading is None:
                attempt = await self._attempt(None, None, timeout_s - waited_s)
                reading, cause = attempt.reading, cause if attempt.answer_s is None else attempt.cause
            if reading:
                try:
                    if self._safe_kw is not None:
                        await self._send(self._safe_kw, None)
                except DeviceError as error:
                    cause = str(error)
                else:
                    return reading
            await asyncio.sleep(_RETRY_S)
        raise RunError(f"the device was not ready within {timeout_s} s (connect_timeout): {cause}")

    async def exchange(self, wanted_kw: float, voltage_pu: float | None, deadline_s: float, step_s: float) -> Exchange:
        """Send a setpoint that stands for `step_s`, and wait up to `deadline_s` for a reading, by the wall clock."""
        self._stop_renewing()
        if self._safe_kw is None:
            return await self._attempt(None, None, deadline_s)
        setpoint_kw = self._allowed(wanted_kw) if math.isfinite(wanted_kw) else self._safe_kw
        self._renewing = asyncio.create_task(self._renew(setpoint_kw, voltage_pu, step_s))
        return await self._attempt(setpoint_kw, voltage_pu, deadline_s)

    async def leave(self) -> str | None:
        """Leave the device at its safe setting. Gives the cause if it did not confirm that."""
        self._stop_renewing()
        if self._in_flight:
            self._in_flight.cancel()
            await self._is_free(None)
        if self._safe_kw is None or not self._has_written:
            return None
        cause = "it does not answer"
        with suppress(TimeoutError):
            async with asyncio.timeout(SAFE_TIMEOUT_S):
                while True:
                    try:
                        await self._device.make_safe(self._safe_kw)
                    except DeviceError as error:
                        cause = str(error)
                        await asyncio.sleep(_RETRY_S)
                    else:
                        log.info("left the device at its safe setting, %g kW", self._safe_kw)
                        return None
        log.warning("the device did not confirm its safe setting: %s", cause)
        return cause

    def _allowed(self, setpoint_kw: float) -> float:
        return within(setpoint_kw, self._keys.limits_kw, self._device.resolution_kw)

    async def _send(self, setpoint_kw: float, voltage_pu: float | None) -> None:
        assert self._safe_kw is not None, "it is read-only"
        self._has_written = True
        await self._device.send(setpoint_kw, self._safe_kw, voltage_pu)

    async def _attempt(self, setpoint_kw: float | None, voltage_pu: float | None, deadline_s: float) -> Exchange:
        started_s = time.monotonic()
        if not await self._is_free(deadline_s):
            return Exchange(DeviceStatus.LATE, cause="it has not yet answered an earlier request")
        self._sent_kw = None
        task = self._launch(self._converse(setpoint_kw, voltage_pu, started_s + deadline_s))
        if not await self._is_free(started_s + deadline_s - time.monotonic()):
            return Exchange(DeviceStatus.LATE, self._sent_kw, cause=f"it did not answer within {deadline_s:.3g} s")
        outcome: Exchange = task.result()
        return replace(outcome, sent_kw=self._sent_kw, answer_s=time.monotonic() - started_s)

    async def _converse(self, setpoint_kw: float | None, voltage_pu: float | None, due_s: float) -> Exchange:
        try:
            if setpoint_kw is not None:
                await self._send(setpoint_kw, voltage_pu)
                self._sent_kw = setpoint_kw
                await asyncio.sleep(self._keys.settle_s)
            reading = await self._device.read(due_s - time.monotonic())
        except DeviceError as error:
            return Exchange(error.status, cause=str(error))
        low_kw, high_kw = self._keys.believed_kw
        if not (low_kw <= reading.p_kw <= high_kw and abs(reading.q_kvar) <= max(-low_kw, high_kw)):  # NaN fails too
            given = f"{reading.p_kw:g} kW and {reading.q_kvar:g} kvar"
            return Exchange(
                DeviceStatus.NONSENSE, cause=f"it reads {given}, and plausible_kw is [{low_kw:g}, {high_kw:g}]"
            )
        return Exchange(DeviceStatus.FRESH, reading=reading)

    async def _renew(self, setpoint_kw: float, voltage_pu: float | None, step_s: float) -> None:
        """Keep a long step's setpoint alive, but not past its end: if the simulation hangs, the device falls back."""

        async def send() -> None:
            with suppress(DeviceError):  # the next step reports it, if it lasts
                await self._send(setpoint_kw, voltage_pu)

        interval_s = self._keys.fallback_after / _RENEWALS
        ends_s = time.monotonic() + step_s
        while time.monotonic() + interval_s < ends_s:
            await asyncio.sleep(interval_s)
            if await self._is_free(0):
                self._launch(send())

    def _stop_renewing(self) -> None:
        if self._renewing:
            self._renewing.cancel()

    def _launch(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        self._in_flight = asyncio.create_task(work)
        return self._in_flight

    async def _is_free(self, timeout_s: float | None) -> bool:
        """Whether nothing is in flight, after waiting up to that long."""
        if self._in_flight and not self._in_flight.done() and (timeout_s is None or timeout_s > 0):
            await asyncio.wait([self._in_flight], timeout=timeout_s)
        return self._in_flight is None or self._in_flight.done()
