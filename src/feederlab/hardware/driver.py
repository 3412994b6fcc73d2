"""A device behind plain calls. Its sockets are served by a thread of their own, even while the caller is blocked."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import Any, Self, TypeVar

from feederlab.core.errors import RunError
from feederlab.hardware.control import Control, Exchange
from feederlab.hardware.credentials import pinned_context, read_password
from feederlab.hardware.device import Device, Reading
from feederlab.hardware.keys import LOOPBACK, Hardware, Modbus, Ocpp
from feederlab.hardware.register_map import RegisterMap

_Result = TypeVar("_Result")


class Driver:
    """Use it in a `with` block, which leaves the device at its safe setting. See `Control` for the calls."""

    def __init__(self, keys: Hardware, register_map: RegisterMap | None = None) -> None:
        self._keys, self._register_map = keys, register_map
        self._loop, self._stack = asyncio.new_event_loop(), AsyncExitStack()
        self._thread = threading.Thread(target=self._loop.run_forever, name="device", daemon=True)
        self._lock, self._is_closed = threading.Lock(), False
        self._control: Control | None = None
        self._call: asyncio.Task[Any] | None = None
        self.unsafe: str | None = None
        """Once closed: why the device did not confirm its safe setting, if it did not."""

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._run(self._open)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def greet(self, on_wait: Callable[[float], None] = lambda _: None) -> Reading:
        return self._run(lambda: self._opened.greet(on_wait))

    def exchange(self, wanted_kw: float, voltage_pu: float | None, deadline_s: float, step_s: float) -> Exchange:
        return self._run(lambda: self._opened.exchange(wanted_kw, voltage_pu, deadline_s, step_s))

    def close(self) -> None:
        """Any thread may call this, at any time. No setpoint follows the safe one."""
        with self._lock:
            if self._is_closed or not self._thread.is_alive():
                self._is_closed = True
                return
            self._is_closed = True
            asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    @property
    def _opened(self) -> Control:
        assert self._control
        return self._control

    def _run(self, work: Callable[[], Coroutine[Any, Any, _Result]]) -> _Result:
        async def call() -> _Result:
            self._call = asyncio.current_task()
            try:
                return await work()
            except asyncio.CancelledError:
                raise RunError("the device has been released") from None

        with self._lock:
            if self._is_closed:
                raise RunError("the device has been released")
            future = asyncio.run_coroutine_threadsafe(call(), self._loop)
        return future.result()

    async def _open(self) -> None:
        device = await self._stack.enter_async_context(opened(self._keys, self._register_map))
        self._control = Control(device, self._keys)

    async def _close(self) -> None:
        if self._call:
            self._call.cancel()
            await asyncio.wait([self._call])
        async with self._stack:
            if self._control:
                self.unsafe = await self._control.leave()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


def opened(keys: Hardware, register_map: RegisterMap | None) -> AbstractAsyncContextManager[Device]:
    """Each protocol's libraries are imported only if it is used."""
    if keys.ocpp:
        return _ocpp(keys, keys.ocpp)
    assert keys.modbus and register_map
    return _modbus(keys, keys.modbus, register_map)


@asynccontextmanager
async def _modbus(keys: Hardware, modbus: Modbus, register_map: RegisterMap) -> AsyncIterator[Device]:
    from feederlab.hardware.modbus import ModbusDevice
    from feederlab.hardware.simulated.modbus import SimulatedModbusDevice

    async with AsyncExitStack() as stack:
        port = modbus.real_port
        if keys.simulate:
            port = await stack.enter_async_context(SimulatedModbusDevice(register_map, keys.simulate).serving())
        device = ModbusDevice(modbus.host or LOOPBACK, port, modbus.unit, register_map, keys.fallback_after)
        stack.callback(device.close)
        yield device


@asynccontextmanager
async def _ocpp(keys: Hardware, ocpp: Ocpp) -> AsyncIterator[Device]:
    from feederlab.hardware.central_system import CentralSystem
    from feederlab.hardware.simulated.ocpp import SimulatedCharger

    central = CentralSystem(ocpp, keys.fallback_after)
    async with AsyncExitStack() as stack:
        url = await stack.enter_async_context(central.listening(0 if keys.simulate else ocpp.real_port))
        if keys.simulate:
            password = read_password(ocpp.password_env, ocpp.password_file)
            tls = pinned_context(ocpp.tls.certificate) if ocpp.tls else None
            stack.callback(asyncio.create_task(SimulatedCharger(ocpp, keys.simulate).run(url, password, tls)).cancel)
        yield central
