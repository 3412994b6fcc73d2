"""Each protocol over loopback, without HELICS."""

import logging
import math
import secrets
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from feederlab.core.errors import RunError
from feederlab.hardware import control
from feederlab.hardware.credentials import authorization, is_authorized, pinned_context
from feederlab.hardware.device import DeviceError, Reading
from feederlab.hardware.driver import Driver
from feederlab.hardware.keys import Hardware
from feederlab.hardware.meter_values import newest_power
from feederlab.hardware.register_map import read_register_map
from kit import COMMAND

STORED_MAP = Path(__file__).parents[1] / "stored" / "register-map-1" / "map.yaml"
AMPLE_S = 20
WITHOUT_THE_EXTRA = """
import sys
sys.modules.update(pymodbus=None, ocpp=None, websockets=None)
from feederlab.runner.cli import main
main()
"""


def driver(reach, **keys):
    keys = Hardware(**{"site": "depot", "limits_kw": (0, 10), "safe_kw": 1, **reach, **keys})
    return Driver(keys, read_register_map(keys.modbus.map) if keys.modbus else None)


def step(driver, wanted_kw, deadline_s=AMPLE_S, voltage_pu=None):
    return driver.exchange(wanted_kw, voltage_pu, deadline_s, step_s=0)


def eventually(condition):
    deadline_s = time.monotonic() + AMPLE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return found


def test_setpoints_are_clamped_and_the_device_is_left_safe(bench, protocol):
    device, reach = bench.start(protocol, draws=0.5, power_factor=0.8, start_kw=9)
    with pytest.raises(ZeroDivisionError), driver(reach) as driving:
        assert (driving.greet().p_kw, device.setting_kw) == (4.5, 1)
        for wanted_kw, sent_kw in ((-3, 0), (math.nan, 1), (6, 6), (50, 10)):
            exchange = step(driving, wanted_kw)
            assert (exchange.status, exchange.sent_kw, device.setting_kw) == ("fresh", sent_kw, sent_kw)
        assert exchange.reading == Reading(pytest.approx(5), pytest.approx(3.75))
        raise ZeroDivisionError
    assert (device.setting_kw, driving.unsafe) == (1, None)


def test_read_only_writes_nothing(bench, protocol):
    device, reach = bench.start(protocol, start_kw=4)
    with driver(reach, read_only=True) as driving:
        driving.greet()
        exchange = step(driving, 8, voltage_pu=0.97)
    assert (exchange.sent_kw, exchange.reading.p_kw, device.writes) == (None, 4, 0)


def test_a_late_answer_is_not_taken_for_the_next_one(bench, protocol):
    _, reach = bench.start(protocol, late_at=1, late_s=0.6)
    with driver(reach) as driving:
        driving.greet()
        late = step(driving, 3, deadline_s=0.1)
        assert (late.status, late.reading) == ("late", None)
        assert step(driving, 7).reading.p_kw == 7


def test_it_reconnects_after_a_drop(bench, protocol):
    _, reach = bench.start(protocol, drop_at=1)
    with driver(reach) as driving:
        driving.greet()
        dropped = step(driving, 3)
        assert (dropped.status, dropped.reading) == ("lost", None)
        assert eventually(lambda: step(driving, 7).reading).p_kw == 7


def test_nonsense_is_never_used(bench, protocol):
    _, reach = bench.start(protocol, nonsense_at=[1, 2, 3, 4])
    with driver(reach) as driving:
        driving.greet()
        exchanges = [step(driving, 5) for _ in range(5)]
    assert [exchange.status for exchange in exchanges] == ["nonsense", "nonsense", "nonsense", "stale", "fresh"]
    assert [exchange.reading for exchange in exchanges] == [None] * 4 + [Reading(5)]
    assert ["nan kW" in exchanges[0].cause, "1e+06 kW" in exchanges[1].cause] == [True, True]


@pytest.mark.slow
def test_a_long_step_is_kept_alive_and_then_the_device_falls_back_by_itself(bench, protocol):
    device, reach = bench.start(protocol)
    with driver(reach, fallback_after="1s") as driving:
        driving.greet()
        started_s = time.monotonic()
        assert driving.exchange(8, None, AMPLE_S, step_s=2).sent_kw == 8
        writes = device.writes
        eventually(lambda: device.writes > writes)
        eventually(lambda: device.setting_kw == 1)
        assert time.monotonic() - started_s > 2


def test_closing_from_another_thread_ends_a_step_and_has_the_last_word(bench, protocol):
    device, reach = bench.start(protocol)
    with driver(reach, settle_s=AMPLE_S) as driving:
        closer = threading.Thread(target=lambda: eventually(lambda: device.setting_kw == 8) and driving.close())
        closer.start()
        with pytest.raises(RunError, match="released"):
            while True:
                step(driving, 8)
        closer.join()
    assert device.setting_kw == 1


def test_it_says_so_if_the_safe_setting_is_not_confirmed(bench, protocol, monkeypatch):
    monkeypatch.setattr(control, "SAFE_TIMEOUT_S", 0.2)
    _, reach = bench.start(protocol)
    with driver(reach) as driving:
        driving.greet()
        bench.unplug()
    assert driving.unsafe


def test_every_register_of_a_map_is_used(bench):
    device, reach = bench.modbus(STORED_MAP)
    with driver(reach, limits_kw=(-5, 5), safe_kw=0.5) as driving:
        assert step(driving, -3.33, voltage_pu=0.9612).reading.p_kw == pytest.approx(-3.3)
        assert step(driving, -3.33).status == "fresh"
    written = {name: device.values[name] for name in ("voltage_pu", "watchdog_s", "fallback_kw", "heartbeat")}
    assert written == pytest.approx({"voltage_pu": 0.9612, "watchdog_s": 10, "fallback_kw": 0.5, "heartbeat": 2})


def test_nothing_is_written_through_the_map_of_another_device(bench, tmp_path):
    device, reach = bench.modbus()
    (tmp_path / "map.yaml").write_text(Path(reach["modbus"]["map"]).read_text().replace("address: 0,", "address: 8,"))
    with (
        pytest.raises(RunError, match="it refused to read p_kw: illegal address"),
        driver({"modbus": reach["modbus"] | {"map": tmp_path / "map.yaml"}}, connect_timeout="1s") as driving,
    ):
        driving.greet()
    assert device.writes == 0


def test_a_charger_that_takes_amperes(bench):
    charger, reach = bench.ocpp({"rate_unit": "A", "volts": 240, "phases": 1})
    with driver(reach, limits_kw=(0, 7.7)) as driving:
        driving.greet()
        assert step(driving, 9).reading.p_kw == pytest.approx(7.68)
        assert float(charger.profiles[2]["charging_schedule"]["charging_schedule_period"][0]["limit"]) == 32


@pytest.mark.slow
def test_a_charger_that_reports_unasked_less_often_than_the_steps(bench):
    _, reach = bench.ocpp({"trigger": False}, start_kw=2)
    with driver(reach, read_only=True) as driving:
        driving.greet()
        eventually(lambda: step(driving, 0, deadline_s=0.005).status == "late")
        assert eventually(lambda: time.sleep(0.3) or step(driving, 0, deadline_s=0.02).reading).p_kw == 2


def test_a_wrong_password_is_turned_away_and_never_logged(bench, monkeypatch, caplog):
    password, wrong = secrets.token_hex(8), secrets.token_hex(8)
    monkeypatch.setenv("CHARGER_PASSWORD", password)
    caplog.set_level(logging.INFO)
    charger, reach = bench.ocpp({"password_env": "CHARGER_PASSWORD"}, wrong.encode())
    with driver(reach, read_only=True, connect_timeout="1s") as driving:
        eventually(lambda: "wrong password" in caplog.text)
        with pytest.raises(RunError, match="turned away because it gave a wrong password"):
            driving.greet()
        url = f"ws://127.0.0.1:{reach['ocpp']['port']}"
        for path, status in (("charger-1", 401), ("charger-2", 404)):
            with pytest.raises(InvalidStatus, match=str(status)):
                connect(f"{url}/{path}", subprotocols=["ocpp1.6"], proxy=None)
    assert not charger.has_booted
    assert password not in caplog.text and wrong not in caplog.text


def test_a_key_in_hexadecimal_may_come_as_its_bytes():
    key = secrets.token_bytes(20)
    assert is_authorized(authorization("a", key), "a", key.hex().encode())
    assert not is_authorized(authorization("b", key), "a", key.hex().encode())


def test_tls_with_a_password_from_a_file(bench, tmp_path):
    certificate, key, password = tmp_path / "certificate.pem", tmp_path / "key.pem", secrets.token_hex(8)
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bench -days 1"
    try:
        subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    except FileNotFoundError:
        pytest.skip("needs openssl")
    (tmp_path / "password").write_text(f"{password}\r\n", encoding="utf-8-sig")
    keys = {"password_file": tmp_path / "password", "tls": {"certificate": certificate, "key": key}}
    _, reach = bench.ocpp(keys, password.encode(), pinned_context(certificate))
    with driver(reach) as driving:
        driving.greet()
        assert step(driving, 3).reading.p_kw == 3


def sample(value, measurand="Power.Active.Import", **fields):
    return {"value": value, "measurand": measurand, **fields}


def meter_value(*samples, timestamp="2024-07-01T12:00:00Z"):
    return {"timestamp": timestamp, "sampled_value": list(samples)}


@pytest.mark.parametrize(
    ("samples", "p_kw"),
    [
        ([sample("7200")], 7.2),
        ([sample("7.2", unit="kW", vendor="x"), {"value": "12345"}], 7.2),
        ([sample("2400", phase=phase) for phase in ("L1", "L2-N", "L3", "N")], 7.2),
        ([sample("2400", phase="L1"), sample("7200")], 7.2),
        ([sample("7500", location="Inlet"), sample("7200")], 7.5),
        ([sample("0"), sample("3000", "Power.Active.Export")], -3),
    ],
)
def test_meter_values(samples, p_kw):
    older = meter_value(sample("1"), timestamp="2024-07-01T13:59:00+02:00")
    assert newest_power([meter_value(*samples), older])[1].p_kw == pytest.approx(p_kw)


def test_meter_values_without_power_are_not_zero():
    assert newest_power([meter_value({"value": "12345"})]) is None


@pytest.mark.parametrize(
    "entries",
    [None, [], [meter_value(sample("7,2"))], [meter_value(sample("7", unit="A"))], [meter_value(timestamp="noon")]],
)
def test_malformed_meter_values(entries):
    with pytest.raises(DeviceError):
        newest_power(entries)


@pytest.mark.slow
def test_a_user_starts_a_device_alone(bench, protocol):
    port = bench.free_port()
    flags, keys = ["--url", f"ws://127.0.0.1:{port}"], {"charge_point": "charger-1"}
    if protocol == "modbus":
        flags, keys = ["--port", str(port), "--map", STORED_MAP], {"host": "127.0.0.1", "map": STORED_MAP}
    launcher = COMMAND if protocol == "ocpp" else [sys.executable, "-c", WITHOUT_THE_EXTRA]
    command = [*launcher, "device", protocol, *flags, "--draws", "0.5", "--nonsense-at", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with driver({protocol: keys | {"port": port}}) as driving:
                driving.greet()
                assert step(driving, 6).reading.p_kw == pytest.approx(3)
                assert step(driving, 6).status == "nonsense"
        finally:
            process.terminate()
        assert "told to draw 6 kW" in process.communicate()[0]
    assert process.returncode == 0
