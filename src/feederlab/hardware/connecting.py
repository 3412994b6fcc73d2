"""Opens the device that a study's keys describe, and starts its simulation if it has one."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager

from feederlab.hardware.credentials import pinned_context, read_password
from feederlab.hardware.device import Device
from feederlab.hardware.keys import LOOPBACK, Hardware, Modbus, Ocpp
from feederlab.hardware.register_map import RegisterMap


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
