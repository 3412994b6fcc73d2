# mypy: allow-subclassing-any, allow-untyped-decorators
"""A simulated OCPP 1.6J charger, with a vehicle plugged in that takes whatever it is allowed."""

import asyncio
import logging
import math
import ssl
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NoReturn

from ocpp.routing import after, on
from ocpp.v16 import ChargePoint, call, call_result
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from feederlab.hardware.credentials import authorization
from feederlab.hardware.keys import Ocpp, Simulation
from feederlab.hardware.ocpp_session import QUIET, SUBPROTOCOL
from feederlab.hardware.profiles import stamp
from feederlab.hardware.simulated.behaviour import Behaviour, Fault

_RETRY_S = 0.2
_SAMPLE_INTERVAL_S = 1.0
_DEFAULT_VOLTS, _DEFAULT_PHASES = 230.0, 3

log = logging.getLogger("feederlab.simulated")


class SimulatedCharger:
    """With `trigger: false` it sends MeterValues each second, and else when it is asked."""

    def __init__(self, keys: Ocpp, simulation: Simulation) -> None:
        self.keys, self.behaviour, self._start_kw = keys, Behaviour(simulation), simulation.start_kw
        self.profiles: dict[int, dict[str, Any]] = {}
        self.writes = 0
        self.has_booted = False

    @property
    def setting_kw(self) -> float:
        """What it obeys now: the first period of the highest profile that is in force."""
        for profile in sorted(self.profiles.values(), key=lambda profile: -profile["stack_level"]):
            schedule = profile["charging_schedule"]
            start_s = _seconds(schedule.get("start_schedule"), time.time())
            end_s = min(start_s + schedule.get("duration", math.inf), _seconds(profile.get("valid_to"), math.inf))
            if start_s <= time.time() < end_s:
                period = schedule["charging_schedule_period"][0]
                w_per_a = (self.keys.volts or _DEFAULT_VOLTS) * period.get("number_phases", _DEFAULT_PHASES)
                return float(float(period["limit"]) * (w_per_a if schedule["charging_rate_unit"] == "A" else 1) / 1e3)
        return self._start_kw

    async def run(self, url: str, password: bytes | None = None, tls: ssl.SSLContext | None = None) -> NoReturn:
        """Connect to the central system at `url`, and again after each drop or refusal, until cancelled."""
        identity, last_cause = self.keys.charge_point, ""
        headers = {"Authorization": authorization(identity, password)} if password else {}
        options: dict[str, Any] = {"ssl": tls} if tls else {}
        options |= {"subprotocols": [SUBPROTOCOL], "additional_headers": headers, "proxy": None, "logger": QUIET}
        while True:
            try:
                async with connect(f"{url.rstrip('/')}/{identity}", close_timeout=_RETRY_S, **options) as connection:
                    log.info("connected to %s", url)
                    last_cause = ""
                    await _Session(self, connection).attend()
            except (OSError, WebSocketException) as error:
                if str(error) != last_cause:
                    log.info("not connected: %s", last_cause := str(error))
            await asyncio.sleep(_RETRY_S)


class _Session(ChargePoint):
    def __init__(self, charger: SimulatedCharger, connection: ClientConnection) -> None:
        super().__init__(charger.keys.charge_point, connection, logger=QUIET)
        self._charger, self._socket, self._triggered = charger, connection, asyncio.Event()

    async def attend(self) -> None:
        tasks = [asyncio.create_task(self.start()), asyncio.create_task(self._report())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _report(self) -> None:
        charger, connector = self._charger, self._charger.keys.connector
        if not charger.has_booted:
            await self.call(call.BootNotification(charge_point_model="simulated", charge_point_vendor="feederlab"))
            await self.call(call.StartTransaction(connector, "simulated", meter_start=0, timestamp=stamp()))
            charger.has_booted = True
        await self.call(call.StatusNotification(connector, error_code="NoError", status="Charging"))
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._triggered.wait(), None if charger.keys.trigger else _SAMPLE_INTERVAL_S)
            self._triggered.clear()
            taken = datetime.now(UTC)
            reading, fault = await charger.behaviour.measure(charger.setting_kw)
            if fault is Fault.DROP:
                self._socket.transport.abort()
                return
            if fault is Fault.MALFORMED:
                await self._socket.send('[2, "cut short", "MeterValues", {"connectorId":')
                continue
            taken -= timedelta(days=fault is Fault.OLD)
            samples = [
                {"measurand": "Power.Active.Import", "value": f"{reading.p_kw * 1e3:.1f}", "unit": "W"},
                {"measurand": "Power.Reactive.Import", "value": f"{reading.q_kvar * 1e3:.1f}", "unit": "var"},
            ]
            await self.call(call.MeterValues(connector, [{"timestamp": taken.isoformat(), "sampled_value": samples}]))

    @on("SetChargingProfile")
    def on_set_profile(self, cs_charging_profiles: dict[str, Any], **_: object) -> Any:
        charger, before_kw = self._charger, self._charger.setting_kw
        charger.profiles = charger.profiles | {cs_charging_profiles["charging_profile_id"]: cs_charging_profiles}
        self._note_write(before_kw)
        return call_result.SetChargingProfile("Accepted")

    @on("ClearChargingProfile")
    def on_clear_profile(self, **request: object) -> Any:
        charger, before_kw, count = self._charger, self._charger.setting_kw, len(self._charger.profiles)
        charger.profiles = {key: kept for key, kept in charger.profiles.items() if key != request.get("id", key)}
        self._note_write(before_kw)
        return call_result.ClearChargingProfile("Accepted" if len(charger.profiles) < count else "Unknown")

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: object) -> Any:
        return call_result.TriggerMessage("Accepted" if requested_message == "MeterValues" else "NotImplemented")

    @after("TriggerMessage")
    def after_trigger(self, requested_message: str, **_: object) -> None:
        if requested_message == "MeterValues":
            self._triggered.set()

    def _note_write(self, before_kw: float) -> None:
        self._charger.writes += 1
        if self._charger.setting_kw != before_kw:
            log.info("told to draw %g kW", self._charger.setting_kw)


def _seconds(text: str | None, default_s: float) -> float:
    return datetime.fromisoformat(text).timestamp() if text else default_s
