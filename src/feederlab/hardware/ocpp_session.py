# mypy: allow-subclassing-any, allow-untyped-decorators
"""One connection from a charger: answers to what it says, and calls to it."""

import asyncio
import logging
import time
from collections.abc import Awaitable
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeVar

from ocpp.exceptions import OCPPError, UnknownCallErrorCodeError, ValidationError
from ocpp.messages import unpack
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from websockets.asyncio.connection import Connection
from websockets.exceptions import ConnectionClosed

from feederlab.hardware.device import ANSWER_TIMEOUT_S, DeviceError, DeviceStatus, Reading
from feederlab.hardware.meter_values import newest_power
from feederlab.hardware.profiles import stamp

SUBPROTOCOL: Any = "ocpp1.6"
QUIET = logging.Logger("quiet", logging.CRITICAL + 1)
"""For the libraries, which would log whole messages and headers, with their cards' numbers and passwords."""

_HEARTBEAT_S = 30
_ACCEPTED = {"status": "Accepted"}
_Result = TypeVar("_Result")


class Session(ChargePoint):
    def __init__(self, identity: str, connection: Connection, connector: int) -> None:
        super().__init__(identity, connection, response_timeout=2 * ANSWER_TIMEOUT_S, logger=QUIET)
        self.connection, self._connector = connection, connector
        self.has_safe_profile = False
        self._news: tuple[datetime, Reading] | DeviceError | None = None
        self._has_news, self._closed = asyncio.Event(), asyncio.Event()
        self._lacks_power = False

    async def listen(self) -> None:
        """Until the connection ends."""
        try:
            with suppress(ConnectionClosed):
                async for message in self.connection:
                    try:
                        unpack(message)  # `route_message` passes over what it cannot read
                        await self.route_message(message)
                    except (OCPPError, TypeError, ValueError, RecursionError):
                        self._tell(DeviceError(DeviceStatus.NONSENSE, "it sent a message that is not OCPP"))
        finally:
            self._closed.set()

    async def ask(self, request: Any, doing: str, accepted: tuple[str, ...] = ("Accepted",)) -> None:
        try:
            status = (await self._in_time(self.call(request, suppress=False), f"no answer to {doing}")).status
        except (OCPPError, UnknownCallErrorCodeError, ValidationError, TypeError) as error:
            raise DeviceError(DeviceStatus.REFUSED, f"{doing} failed with {type(error).__name__}") from None
        if status not in accepted:
            raise DeviceError(DeviceStatus.REFUSED, f"it answered {doing} with {status}")

    def forget_readings(self) -> None:
        self._news = None
        self._has_news.clear()

    async def next_reading(self, unasked_within_s: float | None) -> tuple[datetime, Reading]:
        """The newest that has not been taken. With None, the charger owes one, and is cut off if it stays silent."""
        if self._news is None:
            hint = "; add it to its MeterValuesSampledData" if self._lacks_power else ""
            await self._in_time(self._has_news.wait(), f"it sent no Power.Active.Import{hint}", unasked_within_s)
        news = self._news
        self.forget_readings()
        if isinstance(news, DeviceError):
            raise news
        assert news
        return news

    async def _in_time(self, work: Awaitable[_Result], silence: str, patience_s: float | None = None) -> _Result:
        result, closed = asyncio.ensure_future(work), asyncio.ensure_future(self._closed.wait())
        timeout_s = ANSWER_TIMEOUT_S if patience_s is None else min(patience_s, ANSWER_TIMEOUT_S)
        try:
            done, _ = await asyncio.wait([result, closed], timeout=timeout_s, return_when="FIRST_COMPLETED")
        finally:
            result.cancel()
            closed.cancel()
        if result in done and not isinstance(result.exception(), ConnectionClosed):
            return result.result()
        if done:
            raise DeviceError(DeviceStatus.LOST, "it dropped the connection")
        if patience_s is None:  # so that its answer, should it still come, cannot be taken for a later one
            self.connection.transport.abort()
        raise DeviceError(DeviceStatus.LATE, silence)

    def _tell(self, news: tuple[datetime, Reading] | DeviceError) -> None:
        self._news = news
        self._has_news.set()

    @on("MeterValues", skip_schema_validation=True)  # chargers add fields of their own
    def on_meter_values(self, connector_id: object = None, meter_value: object = None, **_: object) -> Any:
        try:
            if not isinstance(connector_id, int):
                raise DeviceError(DeviceStatus.NONSENSE, "its MeterValues name no connector")
            if connector_id == self._connector:
                power = newest_power(meter_value)
                self._lacks_power = power is None
                if power:
                    self._tell(power)
        except DeviceError as error:
            self._tell(error)
        return call_result.MeterValues()

    @on("BootNotification")
    def on_boot(self, **_: object) -> Any:
        self.has_safe_profile = False
        return call_result.BootNotification(current_time=stamp(), interval=_HEARTBEAT_S, status="Accepted")

    @on("Heartbeat")
    def on_heartbeat(self) -> Any:
        return call_result.Heartbeat(current_time=stamp())

    @on("Authorize")
    def on_authorize(self, **_: object) -> Any:
        return call_result.Authorize(id_tag_info=_ACCEPTED)

    @on("StartTransaction")
    def on_start(self, **_: object) -> Any:
        return call_result.StartTransaction(transaction_id=time.time_ns() // 10**6 % 2**31, id_tag_info=_ACCEPTED)

    @on("StopTransaction", skip_schema_validation=True)
    def on_stop(self, **_: object) -> Any:
        return call_result.StopTransaction()

    @on("StatusNotification")
    def on_status(self, **_: object) -> Any:
        return call_result.StatusNotification()

    @on("DataTransfer")
    def on_data_transfer(self, **_: object) -> Any:
        return call_result.DataTransfer(status="UnknownVendorId")
