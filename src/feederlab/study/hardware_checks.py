"""Checks a study's devices, and reads their register maps, before anything is started."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from feederlab.core.errors import Problems
from feederlab.hardware.credentials import read_password, server_context
from feederlab.hardware.device import within
from feederlab.hardware.keys import Hardware, deadline_s, require_extra
from feederlab.hardware.profiles import RESOLUTION
from feederlab.hardware.register_map import RegisterMap, Registers, read_register_map
from feederlab.inputs.document import StudyDocument
from feederlab.study.schema import Study

_SHORTEST_ANSWER_S = 0.02
_HIGHEST_VOLTAGE_PU = 1.2


@dataclass(frozen=True)
class CheckedHardware:
    register_maps: dict[str, RegisterMap] = field(default_factory=dict)
    """By the device's name."""
    notes: list[str] = field(default_factory=list)


def check_hardware(study: Study, document: StudyDocument) -> CheckedHardware:
    problems, checked = Problems(), CheckedHardware()
    if study.hardware and not study.real_time:
        problems.add(document.place("hardware"), "hardware runs by the wall clock; add `real_time: {}` to the study")
    for name, keys in study.hardware.items():
        with problems.gathering():
            if keys.modbus:
                require_extra("modbus", document.place("hardware", name, "modbus"))
                checked.register_maps[name] = read_register_map(keys.modbus.map)
            elif keys.ocpp:
                require_extra("ocpp", document.place("hardware", name, "ocpp"))
                place = document.place("hardware", name, "ocpp", "password_env")
                read_password(keys.ocpp.password_env, keys.ocpp.password_file, place)
                if keys.ocpp.tls:
                    server_context(keys.ocpp.tls, document.place("hardware", name, "ocpp", "tls"))
            registers = checked.register_maps[name].registers if keys.modbus else None
            for key, problem in (*_study_problems(name, study), *_setting_problems(keys, registers)):
                problems.add(document.place("hardware", name, key), f"hardware.{name}: {problem}")
            checked.notes.extend(f"{name}: {note}" for note in _notes(keys, registers))
    problems.raise_if_any()
    return checked


def _study_problems(name: str, study: Study) -> Iterator[tuple[str, str]]:
    keys = study.hardware[name]
    if name in study.outside:
        yield "", "an outside federate has this name too"
    for other, others in study.hardware.items():
        if other == name:
            break
        if _endpoint(keys) and _endpoint(keys) == _endpoint(others):
            yield "ocpp" if keys.ocpp else "modbus", f"{other} has this address too; give each device its own"
    if study.real_time and deadline_s(keys, study.real_time, study.period.step) < keys.settle_s + _SHORTEST_ANSWER_S:
        remedies = "lower real_time.speed or settle_s, or raise real_time.max_late"
        yield "settle_s", f"the device would have under {_SHORTEST_ANSWER_S * 1e3:g} ms to answer; {remedies}"


def _endpoint(keys: Hardware) -> tuple[object, ...]:
    """What two devices cannot share. Several bridges may read one Modbus device."""
    if keys.ocpp and not keys.simulate:
        return (keys.ocpp.real_port,)
    if keys.modbus and not (keys.simulate or keys.read_only):
        return keys.modbus.host, keys.modbus.real_port, keys.modbus.unit, keys.modbus.map
    return ()


def _setting_problems(keys: Hardware, registers: Registers | None) -> Iterator[tuple[str, str]]:
    if keys.read_only or keys.safe_kw is None:
        return
    resolution_kw = RESOLUTION * keys.ocpp.kw_per_unit if keys.ocpp else 0.0
    if registers:
        if not registers.setpoint_kw:
            yield "modbus", "its register map has no setpoint_kw; add it, or set read_only"
            return
        resolution_kw = registers.setpoint_kw.resolution
        for key, name, values in (
            ("limits_kw", "setpoint_kw", keys.limits_kw),
            ("safe_kw", "fallback_kw", [keys.safe_kw]),
            ("fallback_after", "watchdog_s", [keys.fallback_after]),
            ("modbus", "voltage_pu", [_HIGHEST_VOLTAGE_PU]),
        ):
            if register := registers.by_name().get(name):
                low, high = register.span
                for value in (value for value in values if not low - 1e-9 <= value <= high + 1e-9):
                    yield key, f"the register {name} holds {low:g} to {high:g}, and so not {value:g}"
        if registers.watchdog_s and registers.watchdog_s.resolution > keys.fallback_after:
            yield "fallback_after", f"the register watchdog_s counts in {registers.watchdog_s.resolution:g} s"
    if not keys.limits_kw[0] - 1e-9 <= within(keys.safe_kw, keys.limits_kw, resolution_kw) <= keys.limits_kw[1] + 1e-9:
        yield "limits_kw", f"the device is set in steps of {resolution_kw:g} kW, and none is within limits_kw"


def _notes(keys: Hardware, registers: Registers | None) -> Iterator[str]:
    if keys.simulate:
        yield "the device is simulated"
    if registers and not (keys.read_only or registers.watchdog_s or registers.heartbeat):
        yield "its register map has no watchdog_s or heartbeat, so if contact is lost it keeps its last setpoint"
    if keys.ocpp and not (keys.ocpp.is_local or keys.ocpp.tls):
        yield "without ocpp.tls, its password crosses the network unencrypted"
