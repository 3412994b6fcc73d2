"""A Modbus device's register map: where each quantity is, and how it is written in 16-bit words."""

import re
import struct
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from feederlab.core.errors import Problems
from feederlab.core.spec import Spec
from feederlab.inputs.document import StudyDocument

REGISTER_MAP_FORMAT = 1
READ = ("sample_count", "p_kw", "q_kvar")
"""In the order in which they are read. The other registers are written."""

_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_CODES |= {"float32": "f", "float64": "d"}
_ADDRESSES = 65536
_FLOAT32_MAX = 3.4e38

WordOrder = Literal["big", "little"]


def _hexadecimal(value: object) -> object:
    return int(str(value), 16) if re.fullmatch(r"0[xX][0-9A-Fa-f]+", str(value)) else value


class Register(Spec):
    address: Annotated[int, BeforeValidator(_hexadecimal), Field(ge=0, lt=_ADDRESSES)]
    """As it is sent, counting from 0."""
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
    table: Literal["holding", "input"] = "holding"
    word_order: WordOrder = "big"
    scale: float = 1.0
    """The quantity, in the unit of its name, is the register's number times this."""

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if not 1e-12 <= abs(scale) <= 1e12:
            raise ValueError("must not be 0, and its size must be between 1e-12 and 1e12")
        return scale

    @property
    def words(self) -> int:
        return struct.calcsize(self._format) // 2

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.words)

    @property
    def resolution(self) -> float:
        """0 for a float."""
        return 0.0 if self.type.startswith("float") else abs(self.scale)

    @property
    def span(self) -> tuple[float, float]:
        """The least and the most that it can hold."""
        low, high = sorted(number * self.scale for number in self._numbers)
        return low, high

    def encode(self, value: float) -> list[int]:
        """A value that it cannot hold becomes the nearest that it can, and never wraps round."""
        low, high = self._numbers
        number = min(max(value / self.scale, low), high)
        packed = struct.pack(self._format, min(round(number), high) if self.resolution else number)
        return self._ordered(struct.unpack(f">{self.words}H", packed))

    def decode(self, words: Sequence[int]) -> float:
        (number,) = struct.unpack(self._format, struct.pack(f">{self.words}H", *self._ordered(words)))
        return float(number * self.scale)

    @property
    def _format(self) -> str:
        return f">{_CODES[self.type]}"

    @property
    def _numbers(self) -> tuple[float, float]:
        if not self.resolution:
            return -_FLOAT32_MAX, _FLOAT32_MAX
        count = 1 << 16 * self.words
        return (0, count - 1) if self.type.startswith("u") else (-count // 2, count // 2 - 1)

    def _ordered(self, words: Sequence[int]) -> list[int]:
        return list(words if self.word_order == "big" else reversed(words))


class Registers(Spec):
    p_kw: Register
    q_kvar: Register | None = None
    sample_count: Register | None = None
    """Changes with each new measurement."""
    setpoint_kw: Register | None = None
    voltage_pu: Register | None = None
    watchdog_s: Register | None = None
    """After this long without a write, the device goes to `fallback_kw`."""
    fallback_kw: Register | None = None
    heartbeat: Register | None = None
    """Is given another number with each setpoint."""

    def by_name(self) -> dict[str, Register]:
        return {name: register for name, register in self if register}


class RegisterMap(Spec):
    format_version: int = REGISTER_MAP_FORMAT
    name: str | None = None
    single_writes: bool = False
    """Write one-word registers with function 6, and not 16."""
    registers: Registers

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != REGISTER_MAP_FORMAT:
            raise ValueError(f"this feederlab reads version {REGISTER_MAP_FORMAT}; a later one may read this map")
        return version


def read_register_map(path: Path) -> RegisterMap:
    document, problems = StudyDocument.read(path, "register map", "`registers:`"), Problems()
    found = document.validate(RegisterMap)
    registers = found.registers.by_name()
    for name, register in registers.items():
        place = document.place("registers", name)
        if name not in READ and register.table == "input":
            problems.add(place, f"{name} is written, so it must be in the holding table")
        if register.addresses.stop > _ADDRESSES:
            problems.add(place, f"{name} runs past the last address, {_ADDRESSES - 1}")
    for (name, one), (other_name, other) in combinations(registers.items(), 2):
        if one.table == other.table and (shared := set(one.addresses) & set(other.addresses)):
            message = f"{other_name} and {name} both use {one.table} register {min(shared)}"
            problems.add(document.place("registers", other_name), message)
    problems.raise_if_any()
    return found
