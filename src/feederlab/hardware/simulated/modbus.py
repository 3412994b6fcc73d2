"""A simulated Modbus TCP device for any register map.

It frames its answers itself, since a library's server will not send a malformed one.
"""

import asyncio
import logging
import math
import struct
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from feederlab.hardware.keys import LOOPBACK, Simulation
from feederlab.hardware.register_map import READ, RegisterMap
from feederlab.hardware.simulated.behaviour import ABSURD_KW, Behaviour, Fault

_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_TABLE_READ_BY = {3: "holding", 4: "input"}
_WRITE_ONE, _WRITE_MANY = 6, 16
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3

log = logging.getLogger("feederlab.simulated")


class SimulatedModbusDevice:
    def __init__(self, register_map: RegisterMap, simulation: Simulation) -> None:
        self._registers, self._behaviour = register_map.registers.by_name(), Behaviour(simulation)
        self._name_at = {(str(found.table), found.address): name for name, found in self._registers.items()}
        self._first_read = next(name for name in READ if name in self._registers)
        self.values = dict.fromkeys(self._registers, 0.0) | {"setpoint_kw": simulation.start_kw}
        self.writes = 0
        self._written_at_s = time.monotonic()
        self._fault: Fault | None = None
        self._clients: set[asyncio.Task[None]] = set()

    @property
    def setting_kw(self) -> float:
        """What it obeys now."""
        if 0 < self.values.get("watchdog_s", 0) < time.monotonic() - self._written_at_s:
            return self.values.get("fallback_kw", 0.0)
        return self.values["setpoint_kw"]

    @asynccontextmanager
    async def serving(self, port: int = 0) -> AsyncIterator[int]:
        """On loopback. Gives the port; 0 asks for any free one."""

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            task = asyncio.create_task(self._attend(reader, writer))
            self._clients.add(task)
            task.add_done_callback(self._clients.discard)

        server = await asyncio.start_server(accept, LOOPBACK, port)
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
            for task in self._clients:
                task.cancel()
            await asyncio.gather(*self._clients, return_exceptions=True)

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(asyncio.IncompleteReadError, ConnectionError):
                while True:
                    transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
                    if (
                        protocol
                        or length < 2
                        or not (answer := await self._answer(await reader.readexactly(length - 1)))
                    ):
                        return
                    writer.write(_HEADER.pack(transaction, 0, len(answer) + 1, unit) + answer)
                    await writer.drain()
        finally:
            writer.close()

    async def _answer(self, request: bytes) -> bytes | None:
        """None to drop the connection. Each request must be for one whole register of the map."""
        function = request[0]
        if function not in (*_TABLE_READ_BY, _WRITE_ONE, _WRITE_MANY):
            return _refusal(function, _ILLEGAL_FUNCTION)
        if len(request) < 5:
            return _refusal(function, _ILLEGAL_VALUE)
        address, count = struct.unpack_from(">HH", request, 1)
        name = self._name_at.get((_TABLE_READ_BY.get(function, "holding"), address))
        if name is None or self._registers[name].words != (1 if function == _WRITE_ONE else count):
            return _refusal(function, _ILLEGAL_ADDRESS)
        if function in _TABLE_READ_BY:
            return await self._read(function, name)
        register, data = self._registers[name], request[3 if function == _WRITE_ONE else 6 :]
        if name in READ or len(data) != 2 * register.words:
            return _refusal(function, _ILLEGAL_VALUE)
        self._write(name, register.decode(struct.unpack(f">{register.words}H", data)))
        return request[:5]

    def _write(self, name: str, value: float) -> None:
        self.values["setpoint_kw"] = self.setting_kw  # once it has fallen back, only a new setpoint moves it
        if name == "setpoint_kw" and value != self.setting_kw:
            log.info("told to draw %g kW", value)
        self.values[name], self._written_at_s = value, time.monotonic()
        self.writes += 1

    async def _read(self, function: int, name: str) -> bytes | None:
        if name == self._first_read:
            reading, self._fault = await self._behaviour.measure(self.setting_kw)
            if self._fault is Fault.DROP:
                return None
            self.values |= vars(reading)
            if self._fault is not Fault.OLD:
                self.values["sample_count"] = (self.values.get("sample_count", 0) + 1) % 2**15
        register, value = self._registers[name], self.values[name]
        words = register.encode(ABSURD_KW if math.isnan(value) and register.resolution else value)
        cannot_be_old = self._fault is Fault.OLD and "sample_count" not in self._registers
        if name == "p_kw" and (self._fault is Fault.MALFORMED or cannot_be_old):
            words.append(0)
        return struct.pack(f">BB{len(words)}H", function, 2 * len(words), *words)


def _refusal(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])
