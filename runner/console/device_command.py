"""`feederlab device`: a simulated device by itself, until Ctrl-C."""

import asyncio
import logging
import os
import sys
from collections.abc import Coroutine
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from pydantic import ValidationError

from feederlab.core.errors import InputError, RunError
from feederlab.core.spec import Spec
from feederlab.hardware.credentials import pinned_context, read_password
from feederlab.hardware.keys import LOOPBACK, OCPP_PORT, Ocpp, Simulation, require_extra
from feederlab.hardware.register_map import read_register_map
from feederlab.hardware.simulated.modbus import SimulatedModbusDevice

from ..api.flag_errors import by_flag
from .exits import exit_codes

app = typer.Typer(no_args_is_help=True, help="Start a simulated device, for a study's `hardware` to talk to.")

_USUAL = Simulation()
_Keys = TypeVar("_Keys", bound=Spec)
_Draws = Annotated[float, typer.Option(help="The share of its setting that it draws.")]
_PowerFactor = Annotated[float, typer.Option(help="Lagging.")]
_StartKw = Annotated[float, typer.Option(help="Its setting until it is told another.")]
_LateAt = Annotated[list[int] | None, typer.Option(help="Answer late at this reading, from 0; may be repeated.")]
_LateS = Annotated[float, typer.Option(help="How late.")]
_DropAt = Annotated[list[int] | None, typer.Option(help="Drop the connection at this reading; may be repeated.")]
_NonsenseAt = Annotated[list[int] | None, typer.Option(help="Send nonsense at this reading; may be repeated.")]

log = logging.getLogger("feederlab.simulated")


@app.command()
def modbus(
    context: typer.Context,
    register_map: Annotated[Path | None, typer.Option("--map", help="By default, the shipped charger's.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; by default, a free one.")] = 0,
    draws: _Draws = _USUAL.draws,
    power_factor: _PowerFactor = _USUAL.power_factor,
    start_kw: _StartKw = _USUAL.start_kw,
    late_at: _LateAt = None,
    late_s: _LateS = _USUAL.late_s,
    drop_at: _DropAt = None,
    nonsense_at: _NonsenseAt = None,
) -> None:
    """A Modbus TCP device with the registers of a map."""

    async def serve(device: SimulatedModbusDevice) -> None:
        try:
            async with device.serving(port) as taken:
                log.info("listening on %s, port %d", LOOPBACK, taken)
                await asyncio.Future()
        except OSError as error:
            raise RunError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None

    with exit_codes():
        path = register_map or Path(str(files("feederlab.configs") / "hil-maps" / "charger.yaml"))
        _until_interrupted(serve(SimulatedModbusDevice(read_register_map(path), _from_flags(Simulation, context))))


@app.command()
def ocpp(
    context: typer.Context,
    url: Annotated[
        str, typer.Option(help="The central system, without the identity.")
    ] = f"ws://{LOOPBACK}:{OCPP_PORT}",
    charge_point: Annotated[str, typer.Option(help="Its identity.")] = "charger-1",
    password_env: Annotated[str | None, typer.Option(help="The environment variable with its password.")] = None,
    password_file: Annotated[Path | None, typer.Option(help="The file with its password.")] = None,
    certificate: Annotated[Path | None, typer.Option(help="For wss, the central system's own certificate.")] = None,
    trigger: Annotated[bool, typer.Option(help="Send MeterValues only when asked, and not each second.")] = True,
    draws: _Draws = _USUAL.draws,
    power_factor: _PowerFactor = _USUAL.power_factor,
    start_kw: _StartKw = _USUAL.start_kw,
    late_at: _LateAt = None,
    late_s: _LateS = _USUAL.late_s,
    drop_at: _DropAt = None,
    nonsense_at: _NonsenseAt = None,
) -> None:
    """An OCPP 1.6J charger with a vehicle plugged in."""
    with exit_codes():
        require_extra("ocpp")
        from feederlab.hardware.simulated.ocpp import SimulatedCharger  # here, since it needs the extra

        if "@" in url or not url.startswith("wss://" if certificate else ("ws://", "wss://")):
            raise InputError.at(None, "--url: give ws://HOST:PORT, or wss:// with a certificate, and no password in it")
        keys = _from_flags(Ocpp, context)
        charger = SimulatedCharger(keys, _from_flags(Simulation, context))
        password = read_password(keys.password_env, keys.password_file)
        _until_interrupted(charger.run(url, password, pinned_context(certificate) if certificate else None))


def _from_flags(kind: type[_Keys], context: typer.Context) -> _Keys:
    """The flags have the names of the study's keys."""
    given = {key: value for key, value in context.params.items() if key in kind.model_fields and value is not None}
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise by_flag(error, lambda key: f"--{key.replace('_', '-')}") from None


def _until_interrupted(work: Coroutine[Any, Any, None]) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", stream=sys.stdout)
    with suppress(KeyboardInterrupt):
        asyncio.run(work)
