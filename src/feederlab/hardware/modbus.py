"""A device behind Modbus TCP."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from feederlab.hardware.device import ANSWER_TIMEOUT_S, DeviceError, DeviceStatus, Reading
from feederlab.hardware.register_map import RegisterMap

_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}
_EXCEPTIONS |= {10: "no path through the gateway", 11: "no answer behind the gateway"}
_HEARTBEATS = 30_000

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # each fault is reported once, by the driver


class ModbusDevice:
    def __init__(self, host: str, port: int, unit: int, register_map: RegisterMap, fallback_after_s: int) -> None:
        self._host, self._port, self._unit = host, port, unit
        self._registers, self._single_writes = register_map.registers.by_name(), register_map.single_writes
        self._fallback_after_s = fallback_after_s
        self._client: AsyncModbusTcpClient | None = None
        self._dropped = asyncio.Event()
        self._is_armed = False
        self._heartbeat = 0
        self._sample_count: float | None = None

    @property
    def resolution_kw(self) -> float:
        return self._registers["setpoint_kw"].resolution

    async def send(self, setpoint_kw: float, safe_kw: float, voltage_pu: float | None) -> None:
        await self._connect()
        if not self._is_armed:  # on each connection, since the device may have restarted
            await self._write("fallback_kw", safe_kw)
            self._is_armed = True
        await self._write("watchdog_s", self._fallback_after_s)
        self._heartbeat = self._heartbeat % _HEARTBEATS + 1
        await self._write("heartbeat", self._heartbeat)
        if voltage_pu is not None:
            await self._write("voltage_pu", voltage_pu)
        await self._write("setpoint_kw", setpoint_kw)

    async def read(self, wanted_within_s: float) -> Reading:
        await self._connect()
        if "sample_count" in self._registers:  # first, so that the powers are at least as new
            before, self._sample_count = self._sample_count, await self._read("sample_count")
            if before == self._sample_count:
                raise DeviceError(DeviceStatus.STALE, f"its sample_count is still {before:g}")
        return Reading(*[await self._read(name) for name in ("p_kw", "q_kvar") if name in self._registers])

    async def make_safe(self, safe_kw: float) -> None:
        await self._connect()
        await self._write("setpoint_kw", safe_kw)

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def _connect(self) -> None:
        if self._client and self._client.connected:
            return
        self.close()
        dropped = self._dropped = asyncio.Event()
        self._is_armed = False
        self._client = AsyncModbusTcpClient(
            self._host,
            port=self._port,
            timeout=ANSWER_TIMEOUT_S,
            retries=0,
            reconnect_delay=0,
            trace_connect=lambda is_connected: None if is_connected else dropped.set(),
        )
        if not await self._client.connect():
            raise DeviceError(DeviceStatus.LOST, f"there is no connection to {self._host} on port {self._port}")

    async def _read(self, name: str) -> float:
        register = self._registers[name]

        def request(client: AsyncModbusTcpClient) -> Awaitable[ModbusPDU]:
            read = client.read_input_registers if register.table == "input" else client.read_holding_registers
            return read(register.address, count=register.words, device_id=self._unit)

        words = (await self._ask(request, f"read {name}")).registers
        if len(words) != register.words:
            raise DeviceError(DeviceStatus.NONSENSE, f"it gave {len(words)} words for {name}, and not {register.words}")
        return register.decode(words)

    async def _write(self, name: str, value: float) -> None:
        """Nothing, if the map has no such register."""
        if (register := self._registers.get(name)) is None:
            return
        words = register.encode(value)

        def request(client: AsyncModbusTcpClient) -> Awaitable[ModbusPDU]:
            if self._single_writes and len(words) == 1:
                return client.write_register(register.address, words[0], device_id=self._unit)
            return client.write_registers(register.address, words, device_id=self._unit)

        await self._ask(request, f"write {name}")

    async def _ask(self, request: Callable[[AsyncModbusTcpClient], Awaitable[ModbusPDU]], doing: str) -> ModbusPDU:
        if not (self._client and self._client.connected):
            raise DeviceError(DeviceStatus.LOST, "it dropped the connection")
        # pymodbus would sit out its whole timeout on a connection that it knows to be gone.
        answer, drop = asyncio.ensure_future(request(self._client)), asyncio.ensure_future(self._dropped.wait())
        try:
            done, _ = await asyncio.wait([answer, drop], return_when=asyncio.FIRST_COMPLETED)
        finally:
            answer.cancel()
            drop.cancel()
        if answer not in done:
            raise DeviceError(DeviceStatus.LOST, f"the connection ended when it was asked to {doing}")
        try:
            response = answer.result()
        except ModbusException:
            self.close()  # so that its answer, should it still come, cannot be taken for a later one
            raise DeviceError(DeviceStatus.LOST, f"it gave no usable answer when asked to {doing}") from None
        if response.isError():
            code = response.exception_code
            raise DeviceError(
                DeviceStatus.REFUSED, f"it refused to {doing}: {_EXCEPTIONS.get(code, f'exception {code}')}"
            )
        return response
