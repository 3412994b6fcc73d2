"""Simulated devices that outlive whatever talks to them, so that a test can see how they were left."""

import asyncio
import socket
import threading
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from feederlab.hardware.keys import LOOPBACK, Ocpp, Simulation
from feederlab.hardware.register_map import read_register_map
from feederlab.hardware.simulated.modbus import SimulatedModbusDevice
from feederlab.hardware.simulated.ocpp import SimulatedCharger

CHARGER_MAP = Path(__file__).parents[2] / "configs" / "hil-maps" / "charger.yaml"


class Bench:
    def __init__(self):
        self._loop, self._stack = asyncio.new_event_loop(), AsyncExitStack()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def start(self, protocol, *arguments, **options):
        """The device, and the keys of a study that reach it."""
        return getattr(self, protocol)(*arguments, **options)

    def modbus(self, path=CHARGER_MAP, **simulation):
        device = SimulatedModbusDevice(read_register_map(path), Simulation(**simulation))
        port = self.run(self._stack.enter_async_context(device.serving()))
        return device, {"modbus": {"host": LOOPBACK, "port": port, "map": str(path)}}

    def ocpp(self, keys=(), password=None, tls=None, **simulation):
        keys = {"charge_point": "charger-1", "port": self.free_port(), **dict(keys)}
        charger = SimulatedCharger(Ocpp(**keys), Simulation(**simulation))
        url = f"{'wss' if tls else 'ws'}://{LOOPBACK}:{keys['port']}/ocpp"
        asyncio.run_coroutine_threadsafe(charger.run(url, password, tls), self._loop)
        return charger, {"ocpp": keys}

    def free_port(self):
        with socket.socket() as probe:
            probe.bind((LOOPBACK, 0))
            return probe.getsockname()[1]

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(30)

    def unplug(self):
        async def stop():
            await self._stack.aclose()
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        self.run(stop())

    def close(self):
        self.unplug()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    bench.close()


@pytest.fixture(params=["modbus", "ocpp"])
def protocol(request):
    return request.param
