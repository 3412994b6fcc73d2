"""An OCPP 1.6J central system for one charger."""

import logging
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from urllib.parse import unquote

from ocpp.v16 import call
from websockets.asyncio.server import ServerConnection, serve
from websockets.http11 import Request, Response
from websockets.protocol import State

from feederlab.core.errors import RunError
from feederlab.hardware import profiles
from feederlab.hardware.credentials import is_authorized, read_password, server_context
from feederlab.hardware.device import DeviceError, DeviceStatus, Reading
from feederlab.hardware.keys import Ocpp
from feederlab.hardware.ocpp_session import QUIET, SUBPROTOCOL, Session

_MAX_MESSAGE_BYTES = 2**17
_CLOSE_TIMEOUT_S = 0.5

log = logging.getLogger("feederlab")


class CentralSystem:
    def __init__(self, keys: Ocpp, fallback_after_s: int) -> None:
        self._keys, self._fallback_after_s = keys, fallback_after_s
        self._password = read_password(keys.password_env, keys.password_file)
        self._session: Session | None = None
        self._url, self._refusal = "", ""
        self._newest_s = self._newest_came_s = 0.0

    @property
    def resolution_kw(self) -> float:
        return profiles.RESOLUTION * self._keys.kw_per_unit

    @asynccontextmanager
    async def listening(self, port: int) -> AsyncIterator[str]:
        """Gives the URL, without the charger's identity. Port 0 is any free one."""
        keys = self._keys
        try:
            server = await serve(
                self._attend,
                keys.listen,
                port,
                ssl=server_context(keys.tls) if keys.tls else None,
                subprotocols=[SUBPROTOCOL],
                process_request=self._admit,
                max_size=_MAX_MESSAGE_BYTES,
                close_timeout=_CLOSE_TIMEOUT_S,
                server_header=None,
                logger=QUIET,
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise RunError(f"cannot listen on {keys.listen}, port {port}: {cause}") from None
        host = f"[{keys.listen}]" if ":" in keys.listen else keys.listen
        self._url = f"{'wss' if keys.tls else 'ws'}://{host}:{next(iter(server.sockets)).getsockname()[1]}"
        log.info("listening for %s on %s", keys.charge_point, self._url)
        async with server:
            yield self._url

    async def send(self, setpoint_kw: float, safe_kw: float, voltage_pu: float | None) -> None:
        """OCPP has no message for the voltage."""
        session = await self._armed(safe_kw)
        profile = profiles.setpoint_profile(self._keys, setpoint_kw, self._fallback_after_s)
        await session.ask(call.SetChargingProfile(self._keys.connector, profile), "the setpoint's charging profile")

    async def read(self, wanted_within_s: float) -> Reading:
        keys, session, asked_s = self._keys, self._connected(), time.monotonic()
        if keys.trigger:
            session.forget_readings()
            await session.ask(call.TriggerMessage("MeterValues", keys.connector), "TriggerMessage (ocpp.trigger)")
        taken, reading = await session.next_reading(None if keys.trigger else wanted_within_s)
        taken_s = taken.timestamp()
        if abs(age_s := time.time() - taken_s) > keys.max_age:
            when = f"{abs(age_s):,.0f} s {'ago' if age_s > 0 else 'ahead'}"
            raise DeviceError(DeviceStatus.STALE, f"its reading is stamped {when} (ocpp.max_age)")
        # A stamp in whole seconds may stand for several readings, if they were asked for within that second.
        may_repeat = keys.trigger and not taken.microsecond and asked_s - self._newest_came_s < 1
        if taken_s > self._newest_s:
            self._newest_s, self._newest_came_s = taken_s, time.monotonic()
        elif taken_s < self._newest_s or not may_repeat:
            raise DeviceError(DeviceStatus.STALE, "its reading is no newer than the one before")
        return reading

    async def make_safe(self, safe_kw: float) -> None:
        session = await self._armed(safe_kw)
        request = call.ClearChargingProfile(id=profiles.SETPOINT_ID)
        await session.ask(request, "ClearChargingProfile", ("Accepted", "Unknown"))

    async def _armed(self, safe_kw: float) -> Session:
        session = self._connected()
        if not session.has_safe_profile:
            request = call.SetChargingProfile(self._keys.connector, profiles.safe_profile(self._keys, safe_kw))
            await session.ask(request, "the safe charging profile")
            session.has_safe_profile = True
        return session

    def _connected(self) -> Session:
        if self._session is None or self._session.connection.state is not State.OPEN:
            refused = f"; a charger was turned away because {self._refusal}" if self._refusal else ""
            raise DeviceError(
                DeviceStatus.LOST, f"it is not connected to {self._url}/{self._keys.charge_point}{refused}"
            )
        return self._session

    def _admit(self, connection: ServerConnection, request: Request) -> Response | None:
        identity, headers = self._keys.charge_point, request.headers
        given = headers.get_all("Authorization")
        if unquote(request.path.partition("?")[0].rstrip("/").rpartition("/")[2]) != identity:
            status, refusal = HTTPStatus.NOT_FOUND, f"its URL does not end in /{identity}"
        elif self._password and not (len(given) == 1 and is_authorized(given[0], identity, self._password)):
            status, refusal = HTTPStatus.UNAUTHORIZED, f"it gave {'a wrong' if given else 'no'} password"
        elif SUBPROTOCOL not in ",".join(headers.get_all("Sec-WebSocket-Protocol")):
            status, refusal = HTTPStatus.BAD_REQUEST, f"it does not offer {SUBPROTOCOL}"
        else:
            return None
        if refusal != self._refusal:
            log.warning("turned away %s because %s", connection.remote_address[0], refusal)
        self._refusal = refusal
        response = connection.respond(status, f"{status.phrase}\n")
        if status is HTTPStatus.UNAUTHORIZED:  # some chargers send their password only when challenged
            response.headers["WWW-Authenticate"] = 'Basic realm="feederlab"'
        return response

    async def _attend(self, connection: ServerConnection) -> None:
        if self._session:  # a charger that restarts leaves its old connection half open
            self._session.connection.transport.abort()
        self._session, self._refusal = Session(self._keys.charge_point, connection, self._keys.connector), ""
        log.info("%s connected from %s", self._keys.charge_point, connection.remote_address[0])
        await self._session.listen()
