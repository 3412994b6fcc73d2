"""Whether the optional libraries are there, without importing them."""

from importlib.util import find_spec
from typing import Literal

from feederlab.core.errors import InputError, Place

LIBRARIES = {"modbus": ("pymodbus",), "ocpp": ("ocpp", "websockets")}


def require_extra(protocol: Literal["modbus", "ocpp"], place: Place | None = None) -> None:
    if missing := [name for name in LIBRARIES[protocol] if find_spec(name) is None]:
        raise InputError.at(place, f"{protocol} needs {' and '.join(missing)}: pip install 'feederlab[hardware]'")
