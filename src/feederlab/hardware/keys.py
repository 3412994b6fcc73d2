"""The keys of a study's `hardware` section. docs/hardware.md describes them for users."""

import ipaddress
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveFloat, model_validator

from feederlab.core.errors import InputError, Place
from feederlab.core.spec import Seconds, Spec, StudyFile
from feederlab.simulation.real_time import RealTime

LIBRARIES = {"modbus": ("pymodbus",), "ocpp": ("ocpp", "websockets")}
_SHARE_OF_STEP = 0.8
"""The rest is the feeder's."""
LOOPBACK = "127.0.0.1"
MODBUS_PORT = 502
OCPP_PORT = 9000

_PLAUSIBLE_MARGIN = 0.25


def _matching(pattern: str, otherwise: str) -> AfterValidator:
    """The message leaves the value out, since it may be a password in the wrong place."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(otherwise)
        return text

    return AfterValidator(check)


def _address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(LOOPBACK if text == "localhost" else text))
    except ValueError:
        raise ValueError(f"{text!r} is not an IP address; give one of this machine's, such as {LOOPBACK}") from None


def _host(text: str) -> str:
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9A-Fa-f.]*(:[0-9A-Fa-f.]*){2,}", text, re.ASCII):
        raise ValueError(f"{text!r} is not a host's name or address; the port has a key of its own")
    return text


def _rising(range_kw: tuple[float, float]) -> tuple[float, float]:
    if range_kw[0] >= range_kw[1]:
        raise ValueError("give the lower end and then the upper one, such as [0, 7.2]")
    return range_kw


_Port = Annotated[int, Field(ge=1, le=65535)]
_Range = Annotated[tuple[float, float], AfterValidator(_rising)]
_Readings = Annotated[
    tuple[NonNegativeInt, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]


class Simulation(Spec):
    """How a simulated device behaves. Its readings count from 0, which a bridge takes before the first step."""

    draws: Annotated[float, Field(ge=0, le=2)] = 1.0
    """This share of what it is told."""
    power_factor: Annotated[float, Field(ge=0.5, le=1)] = 1.0
    start_kw: float = 0.0
    """Its setting until it is told another."""
    late_at: _Readings = ()
    late_s: Annotated[float, Field(gt=0, le=3600)] = 2.0
    drop_at: _Readings = ()
    nonsense_at: _Readings = ()


class Modbus(Spec):
    map: StudyFile
    host: Annotated[str, AfterValidator(_host)] | None = None
    port: _Port | None = None
    unit: Annotated[int, Field(ge=0, le=255)] = 1

    @property
    def real_port(self) -> int:
        return self.port or MODBUS_PORT


class Tls(Spec):
    certificate: StudyFile
    key: StudyFile


class Ocpp(Spec):
    charge_point: Annotated[str, _matching(r"[\w.*=+|@-]{1,48}", "an identity has letters, digits and . * = + | @ - _")]
    connector: Annotated[int, Field(ge=1, le=255)] = 1
    listen: Annotated[str, AfterValidator(_address)] = LOOPBACK
    port: _Port | None = None
    password_env: Annotated[str, _matching(r"[A-Za-z_]\w*", "give the name of an environment variable")] | None = None
    password_file: StudyFile | None = None
    tls: Tls | None = None
    rate_unit: Literal["W", "A"] = "W"
    volts: PositiveFloat | None = None
    phases: Annotated[int, Field(ge=1, le=3)] | None = None
    trigger: bool = True
    max_age: Seconds = Field(default="5s")  # type: ignore[assignment]

    @property
    def real_port(self) -> int:
        return self.port or OCPP_PORT

    @property
    def is_local(self) -> bool:
        return ipaddress.ip_address(self.listen).is_loopback

    @property
    def kw_per_unit(self) -> float:
        """Of a charging profile's limit."""
        return self.volts * self.phases / 1e3 if self.volts and self.phases else 1e-3

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        if not (self.is_local or self.password_env or self.password_file):
            raise ValueError(f"other machines can reach {self.listen}, so give password_env or password_file")
        if {self.volts is not None, self.phases is not None} != {self.rate_unit == "A"}:
            raise ValueError("`rate_unit: A`, volts and phases go together")
        return self


class Hardware(Spec):
    """One device. Its kW are its own, before `copies`."""

    site: str
    modbus: Modbus | None = None
    ocpp: Ocpp | None = None
    simulate: Simulation | None = None
    limits_kw: _Range
    safe_kw: float | None = None
    plausible_kw: _Range | None = None
    read_only: bool = False
    copies: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    settle_s: Annotated[float, Field(ge=0)] = 0.0
    fallback_after: Seconds = Field(default="10s")  # type: ignore[assignment]
    connect_timeout: Seconds = Field(default="60s")  # type: ignore[assignment]

    @property
    def files(self) -> list[Path]:
        """Those that a manifest records. It never records a secret's hash."""
        return [self.modbus.map] if self.modbus else []

    @property
    def libraries(self) -> tuple[str, ...]:
        return LIBRARIES["modbus" if self.modbus else "ocpp"]

    @property
    def believed_kw(self) -> tuple[float, float]:
        """A reading outside this range is nonsense."""
        low_kw, high_kw = min(self.limits_kw[0], 0), max(self.limits_kw[1], 0)
        margin_kw = _PLAUSIBLE_MARGIN * max(-low_kw, high_kw)
        return self.plausible_kw or (low_kw - margin_kw, high_kw + margin_kw)

    @model_validator(mode="before")
    @classmethod
    def _bare_simulate(cls, data: object) -> object:
        """`simulate:` with nothing after it must not mean a real device."""
        if isinstance(data, dict) and data.get("simulate", {}) is None:
            return data | {"simulate": {}}
        return data

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        protocol = self.modbus or self.ocpp
        if protocol is None or (self.modbus and self.ocpp):
            raise ValueError("give either modbus or ocpp")
        if self.safe_kw is None and not self.read_only:
            raise ValueError("give safe_kw, the setting at which the device is left, or set read_only")
        if self.safe_kw is not None and not self.limits_kw[0] <= self.safe_kw <= self.limits_kw[1]:
            raise ValueError("safe_kw must be within limits_kw")
        if self.ocpp and self.limits_kw[0] < 0 and not self.read_only:
            raise ValueError("OCPP 1.6 cannot ask for a discharge, so limits_kw must start at 0 or above")
        is_placed = protocol.port or (protocol.host if isinstance(protocol, Modbus) else protocol.listen != LOOPBACK)
        if self.simulate and is_placed:
            raise ValueError("a simulated device takes a free port on this machine; leave out host, listen and port")
        if self.modbus and not (self.modbus.host or self.simulate):
            raise ValueError("give modbus.host, or `simulate: {}` for a simulated device")
        return self


def require_extra(protocol: Literal["modbus", "ocpp"], place: Place | None = None) -> None:
    if missing := [name for name in LIBRARIES[protocol] if find_spec(name) is None]:
        raise InputError.at(place, f"{protocol} needs {' and '.join(missing)}: pip install 'feederlab[hardware]'")


def deadline_s(keys: Hardware, real_time: RealTime, step_s: int) -> float:
    """From the setpoint to the reading. Under `hold` it is within a step, so a silent device builds up no drift."""
    allowed_s = keys.settle_s + real_time.max_late
    if real_time.on_overrun == "hold":
        return min(allowed_s, _SHARE_OF_STEP * real_time.wall_step_s(step_s))
    return allowed_s
