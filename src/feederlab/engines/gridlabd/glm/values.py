"""Numbers as GridLAB-D writes them."""

import cmath
import math
import re

_REAL = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|nan|inf"
_NUMBER = re.compile(rf"([-+]?(?:{_REAL}))(?:\s*+([-+])\s*+({_REAL})([ijdr]))?(?:\s*+([A-Za-z%].*))?")
_VOLTS_PER_UNIT = {None: 1.0, "V": 1.0, "kV": 1e3, "MV": 1e6}


def split_number(text: str) -> tuple[complex, str | None]:
    """A number and its unit, if it has one."""
    match = _NUMBER.fullmatch(text.strip())
    if match is None:
        raise ValueError(f"{text!r} is not a number")
    first, sign, second, notation, unit = match.groups()
    if notation is None:
        return complex(float(first)), unit
    other = float(sign + second)
    if notation in "ij":
        return complex(float(first), other), unit
    if not math.isfinite(other):
        return complex(math.nan, math.nan), unit
    return cmath.rect(float(first), math.radians(other) if notation == "d" else other), unit


def parse_complex(text: str) -> complex:
    """Read a real, rectangular (`i`, `j`) or polar (`d`, `r`) number. Its unit is left aside."""
    return split_number(text)[0]


def parse_volts(text: str) -> complex:
    value, unit = split_number(text)
    if unit not in _VOLTS_PER_UNIT:
        raise ValueError(f"{text!r} is not a voltage")
    return value * _VOLTS_PER_UNIT[unit]


def format_complex(value: complex) -> str:
    return f"{value.real:+.12g}{value.imag:+.12g}j"
