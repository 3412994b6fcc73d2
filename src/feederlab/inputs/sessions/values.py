"""The energies, powers and power sequences of charging records, in kWh and kW."""

import re
from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.errors import InputError
from feederlab.inputs.sessions.source import RecordSource
from feederlab.inputs.tabular.numbers import holds_number, is_blank, read_numbers
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.table import Table
from feederlab.inputs.tabular.units import POWER_UNITS, is_energy, split_power_unit

_LARGEST_USUAL = 1000.0  # in kW or kWh; a median above it points to W or Wh
_LARGEST = 1e15


@dataclass(frozen=True)
class Amount:
    text: str
    """As written, or empty for a blank."""

    value: float | None


@dataclass(frozen=True)
class PowerSequence:
    text: str
    kw: Floats | None


def read_amounts(table: Table, column: int | None, role: str, source: RecordSource, request: Request) -> list[Amount]:
    """Each row's `energy` in kWh or `power` in kW."""
    if column is None:
        return [Amount("", None)] * len(table)
    texts, heading = table.texts(column), table.headings[column]
    rows = np.flatnonzero(holds_number(table, column))
    values = np.full(len(table), np.nan)
    if len(rows):
        values[rows] = read_numbers(table.where(rows), [column], request)[:, 0]
    unit = _unit(table, column, role, values, source, request)
    if is_energy(unit) != (role == "energy"):
        message = f"column {heading!r} is in {unit}, which is no unit of {role}"
        keys = f"{request.setting(f'columns.{role}')} or {request.setting(f'{role}_unit')}"
        raise InputError.at(table.place(0), f"{message}; set {keys}")
    return [
        Amount("" if is_blank(text) else text, None if np.isnan(value) else value * POWER_UNITS[unit])
        for text, value in zip(texts, values.tolist(), strict=True)
    ]


def read_sequences(table: Table, column: int | None, source: RecordSource, request: Request) -> list[PowerSequence]:
    if column is None:
        return [PowerSequence("", None)] * len(table)
    texts = ["" if is_blank(text.strip("[] ")) else text for text in table.texts(column)]
    # A comma is a decimal mark unless the column shows otherwise.
    has_lists = any(re.search(r"\.|,\d*,|,\s", text) for text in texts if not text.startswith("["))
    commas_part = source.decimal == "point" or (source.decimal is None and has_lists)
    sequences = [_numbers(text, commas_part or (text.startswith("[") and ";" not in text)) for text in texts]
    peaks = np.array([each.max() for each in sequences if each is not None])
    unit = _unit(table, column, "power", peaks, source, request)
    scale = POWER_UNITS[unit] * (3600 / source.interval if is_energy(unit) else 1)
    return [
        PowerSequence(text, None if each is None else each * scale) for text, each in zip(texts, sequences, strict=True)
    ]


def _numbers(text: str, commas_part: bool) -> Floats | None:
    if commas_part and not text.startswith("[") and re.search(r"\d,\d", text) and re.search(r"\d[\s;]+\d", text):
        return None  # beside another separator, this comma is part of a number
    cells = re.findall(r"[^\s;]+", text.strip("[]").replace(",", " " if commas_part else "."))
    try:
        values = np.array([float(cell) for cell in cells])
    except ValueError:
        return None
    return values if len(values) and (np.abs(values) < _LARGEST).all() else None


def _unit(table: Table, column: int, role: str, values: Floats, source: RecordSource, request: Request) -> str:
    heading, key = table.headings[column], request.setting(f"{role}_unit")
    given, usual = (source.energy_unit, "kWh") if role == "energy" else (source.power_unit, "kW")
    if unit := given or _unit_in(heading):
        return unit
    positive = values[values > 0]
    if len(positive) and (median := np.median(positive)) > _LARGEST_USUAL:
        message = f"column {heading!r} names no unit, and values such as {median:g} are too large for {usual}"
        raise InputError.at(table.place(0), f"{message}; set {key}")
    if role == "energy":
        request.note(f"column {heading!r} names no unit, and is read as {usual} ({key})")
    return usual


def _unit_in(heading: str) -> str | None:
    """Also in `kWhDelivered`, `kwhTotal` and `energyWh`."""
    joined = re.search(r"(?i:kwh?)|MWh?(?![a-z])|(?<![A-Za-z])(?i:wh)(?![a-z])|(?<=[a-z])Wh?(?![a-z])", heading)
    return split_power_unit(heading)[1] or (split_power_unit(f"({joined[0]})")[1] if joined else None)
