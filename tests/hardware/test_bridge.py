"""Devices in whole federations, with real HELICS and GridLAB-D."""

import secrets
import signal
import subprocess
import time

import pandas as pd
import pytest

from docs.pages import documented
from feederlab.runner import run
from feederlab.runner.results import UnfinishedError
from kit import COMMAND, fleet, shop_voltage_pu, write_study

pytestmark = pytest.mark.slow

PATIENT = {"speed": 100, "on_overrun": "abort", "max_late": "60s"}


def study(folder, devices, real_time=PATIENT, duration="4s", **sections):
    """Each device has a site of its name at `shop`, which asks for 200 kW throughout."""
    customers = {
        "sites": [{"name": name, "bus": "shop", "class": "fleet"} for name in devices],
        "classes": {"fleet": fleet(10, 20, 400, meter="separate")},
    }
    usual = {"limits_kw": [0, 15], "safe_kw": 1, "copies": 10, "fallback_after": "10min"}
    return write_study(
        folder,
        period={"start": "2019-07-01 12:00", "days": None, "duration": duration, "step": "1s"},
        feeder={"tolerance_pu": 1e-8},
        customers=customers,
        real_time=real_time,
        hardware={name: {"site": name, **usual, **keys} for name, keys in devices.items()},
        **{"strategies": ["uncontrolled"], **sections},
    )


def test_devices_that_draw_less_than_told_set_the_voltage_for_one_strategy_at_a_time(tmp_path, bench, monkeypatch):
    password = secrets.token_hex(8)
    monkeypatch.setenv("CHARGER_PASSWORD", password)
    inverter, modbus = bench.modbus(draws=0.6, power_factor=0.8)
    charger, ocpp = bench.ocpp({"password_env": "CHARGER_PASSWORD"}, password.encode(), draws=0.4)
    path = study(tmp_path, {"inverter": modbus, "charger": ocpp}, strategies=["uncontrolled", "day-ahead"])
    results = run(path, tmp_path / "out", jobs=2)

    expected_pu = shop_voltage_pu(0.6 * 150 + 0.4 * 150, 0.75 * 0.6 * 150)
    assert expected_pu - shop_voltage_pu(400) > 0.02
    for label in ("uncontrolled", "day-ahead"):
        assert results.table(label, "voltages")["voltage_pu"].to_numpy() == pytest.approx(expected_pu, abs=2e-5)
        steps = results.table(label, "hardware").query("device == 'inverter'")
        assert steps[["setpoint_kw", "sent_kw", "measured_kw"]].round(3).to_numpy().tolist() == [[200, 150, 90]] * 4
        assert steps["voltage_pu"].isna().tolist() == [True, False, False, False]
    assert inverter.values["voltage_pu"] == pytest.approx(expected_pu, abs=1e-4)
    first, second = (results.table(label, "timing")["wall_time"] for label in ("uncontrolled", "day-ahead"))
    assert first.max() < second.min()
    assert (inverter.setting_kw, charger.setting_kw) == (1, 1)
    files = [file for file in results.path.rglob("*") if file.is_file()]
    assert [file for file in files if password.encode() in file.read_bytes()] == []


def test_the_shipped_studies_at_once_hold_through_their_faults(tmp_path):
    commands = [documented("feederlab run hil-modbus"), documented("feederlab run hil-ocpp")]
    options = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    runs = [subprocess.Popen([*COMMAND, *command], **options) for command in commands]
    messages = [process.communicate(timeout=300)[1].decode() for process in runs]
    for (*_, out), process, message in zip(commands, runs, messages, strict=True):
        assert process.returncode == 0, message
        assert "charger gave no usable reading in" in message
        steps = pd.read_parquet(tmp_path / out / "uncontrolled" / "hardware.parquet")
        fresh, held = steps[steps["status"] == "fresh"], steps[steps["status"] != "fresh"]
        assert len(steps) == 15 and len(fresh) and "late" in set(held["status"])
        assert fresh["measured_kw"].to_numpy() == pytest.approx(0.8 * fresh["sent_kw"].to_numpy(), abs=0.02)
        assert held["held"].all() and held["measured_kw"].isna().all() and not fresh["held"].any()
        assert steps["p_kw"].tolist() == steps["measured_kw"].ffill().fillna(0).tolist()
        assert pd.read_parquet(tmp_path / out / "uncontrolled" / "timing.parquet")["start_late_s"][5:].min() < 1


def test_abort_leaves_each_device_safe_or_names_it(tmp_path, bench):
    faulty, modbus = bench.modbus()
    answer = faulty._answer

    async def dead_after_three_readings(request):
        is_dead = faulty.values["sample_count"] == 3 and request[0] == 16  # at the next write
        return None if is_dead else await answer(request)

    faulty._answer = dead_after_three_readings
    sound, ocpp = bench.ocpp()
    with pytest.raises(UnfinishedError, match=r"faulty failed: no usable reading at .*12:00:02.*abort") as raised:
        run(study(tmp_path, {"faulty": modbus, "sound": ocpp}), tmp_path / "out")
    steps = raised.value.results.table("uncontrolled", "hardware").query("device == 'faulty'")
    assert steps["status"].tolist() == ["fresh", "fresh", "lost"]
    assert steps["p_kw"].isna().tolist() == [False, False, True]
    assert sound.setting_kw == 1
    unsafe, missed = raised.value.results.warnings
    assert "check the device faulty, which has not confirmed its safe setting" in unsafe
    assert "1 of 3 steps (1 lost)" in missed


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_ending_the_launcher_leaves_the_device_safe(tmp_path, bench, number):
    device, modbus = bench.modbus()
    path = study(tmp_path, {"charger": modbus}, real_time={"max_late": "60s"}, duration="10min")
    with subprocess.Popen([*COMMAND, "run", path, "--out", tmp_path / "out"], stderr=subprocess.DEVNULL) as launcher:
        try:
            while device.setting_kw != 15:
                assert launcher.poll() is None
                time.sleep(0.02)
            launcher.send_signal(number)
            assert launcher.wait(60) != 0
        finally:
            launcher.kill()
    deadline_s = time.monotonic() + 30
    while device.setting_kw != 1:
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
