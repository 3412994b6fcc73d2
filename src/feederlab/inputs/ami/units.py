"""A meter file's numbers in per unit, kW and kvar."""

import numpy as np

from feederlab.core.arrays import Complexes, Floats
from feederlab.core.errors import InputError
from feederlab.inputs.ami.rows import MeterRows
from feederlab.inputs.ami.source import MeterRequest
from feederlab.inputs.tabular.units import POWER_UNITS, is_energy
from feederlab.network.estimator.matching import label

_NEAR_NOMINAL = 0.15
_RIVAL_NOMINAL = 0.07  # a second nominal voltage this near could be the meter's too
_DEAD_SHARE = 0.1  # of the lowest nominal voltage: what a meter without supply may still show
_MIN_REGISTER_READINGS = 24


def voltage_pu(rows: MeterRows, request: MeterRequest) -> Floats:
    column, values = rows.columns["voltage"], rows.values["voltage"]
    if not (values > 0).any():
        raise InputError.at(rows.table.header_place, f"column {column.heading!r} holds no voltage above zero")
    typical = float(np.median(values[values > 0]))
    looks_per_unit = abs(typical - 1) < 2 * _NEAR_NOMINAL
    if column.unit == "pu" and not looks_per_unit:
        message = f"column {column.heading!r} says per unit, but its values are about {typical:.4g}; mend the heading"
        raise InputError.at(rows.table.header_place, message)
    if column.unit != "kV" and looks_per_unit:
        if column.unit != "pu":
            request.note(f"the values in column {column.heading!r} are about 1, and are read as per unit")
        if request.source.nominal_voltage:
            request.note("the voltages are per unit already, so --nominal-voltage is not used")
        return values
    volts = values * (1e3 if column.unit == "kV" else 1)
    if not request.source.nominal_voltage and "nominal" not in rows.values:
        message = f"column {column.heading!r} holds about {np.median(volts[volts > 0]):.5g} V, and 1 pu is not stated"
        advice = "give --nominal-voltage in volts, once for each level in the file, or add a column nominal_voltage"
        raise InputError.at(rows.table.header_place, f"{message}; {advice}")
    return volts / _nominal_v(rows, volts, request)


def _nominal_v(rows: MeterRows, volts: Floats, request: MeterRequest) -> Floats:
    """For each row: its meter's own from the file, or else the nearest of those given."""
    nominal_v = np.full(len(volts), np.nan)
    stated_v = rows.values.get("nominal", nominal_v) * (1e3 if _unit(rows, "nominal") == "kV" else 1)
    for channel, own in zip(rows.channels, rows.rows_by_channel(), strict=True):
        if not (volts[own] > 0).any():
            nominal_v[own] = 1
            continue
        place, meter = rows.table.place(own[0]), f"meter {label(channel)}"
        levels_v = np.unique(stated_v[own][stated_v[own] > 0])
        levels_v = levels_v if len(levels_v) else np.unique(request.source.nominal_voltage)
        if not len(levels_v):
            raise InputError.at(place, f"{meter} has no nominal voltage; fill it in, or give --nominal-voltage")
        is_live = volts[own] > _DEAD_SHARE * levels_v[0]
        typical_v = np.median(volts[own][is_live]) if is_live.any() else levels_v[0]
        distances = np.abs(typical_v / levels_v - 1)
        levels = " or ".join(f"{level_v:g}" for level_v in levels_v)
        if distances.min() > _NEAR_NOMINAL:
            message = f"{meter} reads about {typical_v:.5g} V, far from the nominal {levels} V"
            raise InputError.at(place, f"{message}; give its level too, with another --nominal-voltage or in the file")
        if (distances < _RIVAL_NOMINAL).sum() > 1:
            message = f"{meter} reads about {typical_v:.5g} V, which suits more than one of {levels} V"
            raise InputError.at(place, f"{message}; give each meter one level, in a column nominal_voltage")
        nominal_v[own] = levels_v[distances.argmin()]
    return nominal_v


def power_kva(rows: MeterRows, step_s: int, request: MeterRequest) -> Complexes:
    kw = _mean_power(rows, "power", step_s, request)
    if np.isnan(kw).all():
        raise InputError.at(rows.table.header_place, f"column {rows.columns['power'].heading!r} holds no readings")
    if "export" in rows.values:
        request.note(f"{rows.columns['export'].heading!r} is taken off {rows.columns['power'].heading!r}")
        kw = kw - np.abs(np.nan_to_num(_mean_power(rows, "export", step_s, request)))
    power = kw.astype(np.complex128)
    if "reactive" in rows.values:
        power.imag = _mean_power(rows, "reactive", step_s, request)
    return power


def _unit(rows: MeterRows, role: str) -> str | None:
    return rows.columns[role].unit if role in rows.columns else None


def _mean_power(rows: MeterRows, role: str, step_s: int, request: MeterRequest) -> Floats:
    column, given = rows.columns[role], request.source.power_unit
    unit = column.unit or given
    if unit is None:
        advice = "give --power-unit: kW, kWh (per interval), W, Wh, MW or MWh"
        advice += ", of which kW stands for kvar here" if role == "reactive" else ""
        raise InputError.at(rows.table.header_place, f"the heading {column.heading!r} gives no unit; {advice}")
    if role == "power" and given not in (None, unit):
        message = f"the heading {column.heading!r} says {unit}, and --power-unit says {given}; mend one of them"
        raise InputError.at(rows.table.header_place, message)
    if role == "power" and is_energy(unit) and _counts_up(rows):
        message = f"column {column.heading!r} only ever rises, as a register does; give the energy of each interval"
        raise InputError.at(rows.table.header_place, message)
    return rows.values[role] * POWER_UNITS[unit] * (3600 / step_s if is_energy(unit) else 1)


def _counts_up(rows: MeterRows) -> bool:
    order = np.lexsort((rows.times_s, rows.channel_of_row))
    changes = np.diff(rows.values["power"][order])[np.diff(rows.channel_of_row[order]) == 0]
    return bool((changes > 0).sum() >= _MIN_REGISTER_READINGS and (changes < 0).sum() < 0.01 * (changes > 0).sum())
