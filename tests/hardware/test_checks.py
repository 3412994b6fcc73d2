"""Bad `hardware` sections are refused before anything starts."""

import re
import secrets

import pytest

from docs.pages import text
from feederlab.core.errors import InputError
from feederlab.hardware import keys, register_map
from feederlab.hardware import keys as extra
from feederlab.hardware.keys import deadline_s
from feederlab.inputs.document import StudyDocument
from feederlab.simulation.real_time import RealTime
from feederlab.study.hardware_checks import check_hardware
from feederlab.study.resolve import resolve_study
from feederlab.study.schema import Study
from kit import write_study

SMALL_MAP = "registers:\n  p_kw: {address: 0, type: int16}\n  setpoint_kw: {address: 1, type: uint16, scale: 0.001}\n"
MODBUS = {"modbus": {"host": "127.0.0.1", "map": "map.yaml"}}


def ocpp(**keys):
    return {"ocpp": {"charge_point": "a", **keys}}


def write(folder, device, **sections):
    (folder / "map.yaml").write_text(SMALL_MAP)
    hardware = {"charger": {"site": "depot", "limits_kw": [0, 22], "safe_kw": 0, **device}}
    return write_study(folder, **{"hardware": hardware, "real_time": {}, **sections})


def check(path):
    document = StudyDocument.read(path)
    return check_hardware(document.validate(Study), document)


@pytest.mark.parametrize(
    ("device", "sections", "message"),
    [
        ({}, {}, "either modbus or ocpp"),
        (MODBUS, {"real_time": None}, "add `real_time"),
        (MODBUS, {"real_time": {"speed": 1e6}}, "under 20 ms to answer"),
        (MODBUS | {"safe_kw": None}, {}, "give safe_kw"),
        (MODBUS | {"safe_kw": 30}, {}, "within limits_kw"),
        (MODBUS | {"limits_kw": [0, 70]}, {}, "setpoint_kw holds 0 to 65.535, and so not 70"),
        (MODBUS | {"simulate": None}, {}, "leave out host"),
        ({"modbus": {"map": "map.yaml"}}, {}, "give modbus.host"),
        ({"modbus": {"map": "map.yaml", "host": "127.0.0.1:502"}}, {}, "the port has a key of its own"),
        (ocpp(listen="0.0.0.0"), {}, "give password_env or password_file"),
        (ocpp(rate_unit="A"), {}, "volts and phases"),
        (ocpp(tls={"certificate": "map.yaml", "key": "map.yaml"}), {}, "PEM"),
        (ocpp() | {"limits_kw": [-5, 5]}, {}, "cannot ask for a discharge"),
    ],
)
def test_one_error_with_its_line(tmp_path, device, sections, message):
    with pytest.raises(InputError, match=rf"study.yaml:\d+: .*{message}") as raised:
        check(write(tmp_path, device, **sections))
    assert len(raised.value.problems) == 1


def test_an_unknown_site(tmp_path):
    with pytest.raises(InputError, match="did you mean 'depot'"):
        resolve_study(write(tmp_path, MODBUS | {"site": "depo"}))


@pytest.mark.parametrize(("key", "ending"), [("password", ""), ("password_env", ""), ("password_env", "!")])
def test_a_password_in_the_wrong_place_is_not_repeated(tmp_path, key, ending):
    password = f"p{secrets.token_hex(8)}"
    with pytest.raises(InputError) as raised:
        check(write(tmp_path, ocpp(**{key: password + ending})))
    assert password not in str(raised.value)


def test_a_map_without_a_watchdog_is_noted(tmp_path):
    (note,) = check(write(tmp_path, MODBUS)).notes
    assert "keeps its last setpoint" in note


def test_without_the_extra_it_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(extra, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"modbus needs pymodbus: pip install 'feederlab\[hardware\]'"):
        check(write(tmp_path, MODBUS))


def test_under_hold_a_silent_device_cannot_fill_a_step():
    device = keys.Hardware(site="depot", limits_kw=(0, 1), safe_kw=0, settle_s=0.25, **ocpp())
    assert deadline_s(device, RealTime(), step_s=1) == 0.75
    assert deadline_s(device, RealTime(max_late="5s", speed=2), step_s=1) == 0.4
    assert deadline_s(device, RealTime(max_late="5s", on_overrun="abort"), step_s=1) == 5.25


def test_every_key_is_described():
    page = text("hardware")
    kinds = [keys.Hardware, keys.Modbus, keys.Ocpp, keys.Tls, keys.Simulation]
    kinds += [register_map.RegisterMap, register_map.Registers, register_map.Register]
    assert [key for kind in kinds for key in kind.model_fields if not re.search(rf"[`.]{key}`", page)] == []
