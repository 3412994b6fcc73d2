"""Federates that feederlab did not write."""

import json
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import psutil
import pytest
from pytest import approx

from feederlab.runner import InputError, RunError, export, report, run
from kit import by_clock, one_site, shop_voltage_pu, write_study

EXAMPLES = Path(__file__).parents[2] / "configs" / "examples"
HELICS_BIN = Path(find_spec("helics").origin).parent / "install" / "bin"
FLEET = one_site(vehicles=50, charger_kw=8, daily_kwh=16, window="08:00-12:00")


def script(folder, example, *changes):
    text = (EXAMPLES / f"{example}.py").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "mine.py").write_text(text)
    return ["{python}", "mine.py", "{config}"]


def test_a_script_acts_as_a_site_and_helics_recorder_captures_prices_and_voltages(tmp_path):
    recorder = [str(HELICS_BIN / "helics_recorder"), "--config-file={config}", "--output={folder}/recorded.json"]
    outside = {"mine": {"sites": "depot", "command": script(tmp_path, "outside_site")}, "tape": {"command": recorder}}
    results = run(write_study(tmp_path, customers=FLEET, outside=outside), tmp_path / "out")
    # 400 kW pulls the voltage under 0.96 pu, so the script halves the next step, and the fleet catches up after it.
    assert by_clock(results.table("day-ahead", "sites"), "ev_kw")["08:00":"11:00"].tolist() == [400, 200, 200, 0]
    assert by_clock(results.table("day-ahead", "feeder"), "min_voltage_pu")["09:00"] == approx(
        shop_voltage_pu(200), abs=1e-5
    )
    assert results.summary["ev_unmet_kwh"][0] == 0
    points = pd.DataFrame(json.loads((results.path / "day-ahead" / "recorded.json").read_text())["points"])
    vectors = points.set_index("key")["value"].map(json.loads)
    assert vectors["dso/beta"][1:] == approx([0.1 + 0.01 * hour for hour in range(24)])
    assert vectors["feeder/voltage_pu"].iloc[9] == approx([9, *[shop_voltage_pu(200)] * 3], abs=1e-5)


@pytest.mark.slow
def test_an_outside_dso_that_the_user_starts_sets_prices_and_limits_under_helics_run(tmp_path):
    limit = 'federate.publications["outside-dso/controls"].publish(\'{"max_kw": {"depot": 250}}\')\n    if federate'
    script(tmp_path, "outside_dso", ("if federate", limit), ("4e-5", "0"))
    runner = export(write_study(tmp_path, customers=FLEET, strategies=["outside"]), tmp_path / "out")
    mine = subprocess.Popen([sys.executable, tmp_path / "mine.py", tmp_path / "out/outside/outside-dso.helics.json"])
    try:
        subprocess.run([Path(sys.executable).parent / "helics", "run", "--path", runner], timeout=200, check=True)
        assert mine.wait(20) == 0
    finally:
        mine.kill()
    sites = report(tmp_path / "out").table("outside", "sites")
    assert by_clock(sites, "ev_kw")["08:00":"11:00"].tolist() == approx([250, 250, 250, 50])


@pytest.mark.parametrize(
    ("example", "change", "message"),
    [
        (
            "outside_site",
            ("federate.enter_ex", 'federate.register_subscription("sites/depot/setpoint")\nfederate.enter_ex'),
            "setpoint",
        ),
        pytest.param(
            "outside_site",
            ('for site in about["sites"]:', 'for site in about["sites"] * (step != 3):'),
            "mine did not publish mine/depot/p_kw in time for 2019-07-01T03:00",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "outside_site",
            (".publish(0.0)", '.publish(float("nan"))'),
            "q_kvar .* not a number",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "outside_site", ("LEAST_PU = 0.96", "1 / 0"), "mine failed.*ZeroDivisionError", marks=pytest.mark.slow
        ),
        pytest.param(
            "outside_site",
            ("LEAST_PU = 0.96", "input_ = __import__('time').sleep(99)"),
            "mine has held up the run",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "outside_dso", ('day["steps"]', "3"), "`alpha` has 3 values for a site, where 24", marks=pytest.mark.slow
        ),
    ],
)
def test_a_faulty_one_stops_the_run_by_name(tmp_path, example, change, message):
    command = script(tmp_path, example, change)
    sections = {"outside": {"mine": {"sites": ["depot"], "command": command}}}
    if example == "outside_dso":
        sections = {"strategies": [{"outside": {"command": command}}]}
    if "held up" in message:
        sections["run"] = {"stall_timeout": "8s"}
    with pytest.raises(RunError, match=message):
        run(write_study(tmp_path, **sections), tmp_path / "out")


@pytest.mark.parametrize(
    ("outside", "message"),
    [
        ({"a": {"sites": ["depo"]}}, r"study.yaml:\d+: the study has no site 'depo'; did you mean 'depot'"),
        ({"a": {"sites": ["depot"]}, "b": {"sites": ["depot"]}}, "already handed to 'a'"),
        ({"feeder": {}}, "uses the name"),
        ({"../a": {}}, "cannot name a federate"),
    ],
)
def test_bad_keys_are_refused(tmp_path, outside, message):
    with pytest.raises(InputError, match=message):
        export(write_study(tmp_path, outside=outside), tmp_path / "out")


@pytest.mark.slow
def test_a_value_that_comes_unasked_is_no_answer_and_a_commands_children_end_with_the_run(tmp_path):
    early = """    if step == 2:
        federate.request_time(about["first_time_s"] + 2 * about["step_s"] + 60)
        federate.publications["mine/depot/p_kw"].publish(77.0)
        federate.publications["mine/depot/q_kvar"].publish(0.0)
federate.disconnect()"""
    silent = ('for site in about["sites"]:', 'for site in about["sites"] * (step != 3):')
    script(tmp_path, "outside_site", silent, ("federate.disconnect()", early))
    command = ["sh", "-c", 'sleep 60 & echo $! > child.pid; "$0" mine.py "$1"', "{python}", "{config}"]
    with pytest.raises(RunError, match="did not publish mine/depot/p_kw in time for 2019-07-01T03:00"):
        run(write_study(tmp_path, outside={"mine": {"sites": "depot", "command": command}}), tmp_path / "out")
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int((tmp_path / "child.pid").read_text()))
        assert not psutil.wait_procs([child], timeout=5)[1] or child.status() == psutil.STATUS_ZOMBIE


def test_outside_federates_are_told_what_is_plugged_in(tmp_path):
    def noting(key):
        return f'print(step, federate.subscriptions["{key}"].string, file=open("{key[:3]}.txt", "a"))\n    '

    dso = script(tmp_path, "outside_dso", ("if federate", noting("dso/sites") + "if federate"), ("4e-5", "0"))
    (tmp_path / "mine.py").rename(tmp_path / "dso.py")
    site = script(tmp_path, "outside_site", ("for site in", noting("sites/depot/status") + "for site in"))
    keys = {"outside": {"mine": {"sites": "depot", "command": site}}, "customers": FLEET}
    run(
        write_study(tmp_path, strategies=[{"outside": {"command": [dso[0], "dso.py", dso[2]]}}], **keys),
        tmp_path / "out",
    )
    to_site, to_dso = (
        [json.loads(line.partition(" ")[2]) for line in (tmp_path / name).read_text().splitlines()]
        for name in ("sit.txt", "dso.txt")
    )
    assert [{"depot": told} for told in to_site] == to_dso
    assert [sum(each["due_kwh"] for each in told["plugged_in"]) for told in to_site[7:13]] == [0, 800, 400, 200, 0, 0]
    assert to_site[9]["plugged_in"][0]["departure"] == "2019-07-01T12:00:00-07:00"


def test_power_that_no_vehicle_could_take_is_on_the_feeder_and_the_bill_but_is_not_delivered(tmp_path):
    command = script(
        tmp_path, "outside_site", ("setpoint_kw / 2 if 0 < voltage_pu < LEAST_PU else setpoint_kw", "20.0")
    )
    customers = one_site(charger_kw=7, daily_kwh=10)
    results = run(write_study(tmp_path, customers=customers, outside={"mine": {"sites": "depot", "command": command}}))
    assert results.table("day-ahead", "meters")["p_kw"].sum() == approx(24 * 20)
    assert by_clock(results.table("day-ahead", "sites"), "ev_kw")["07:00":"10:00"].tolist() == approx([0, 7, 3, 0])
    assert results.table("day-ahead", "charging")["delivered_kwh"].tolist() == approx([10])
    assert results.summary["customer_bills"][0] == approx(20 * sum(0.1 + 0.01 * hour for hour in range(24)))
    assert [line for line in results.warnings if "drew 470 kWh more than their devices could take" in line]


@pytest.mark.parametrize(("key", "per_kwh"), [("schedule_kw", 0.5), ("beta", 0.2)])
def test_an_outside_dsos_schedule_is_billed_at_the_tariff_and_its_prices_at_themselves(tmp_path, key, per_kwh):
    plan = '{"beta": day["price_per_kwh"], "alpha": [ALPHA_PER_KWH2] * day["steps"]}'
    command = script(tmp_path, "outside_dso", (plan, f'{{"{key}": [{7 if key == "schedule_kw" else 0.2}] * 24}}'))
    (tmp_path / "flat.yaml").write_text("energy: {per_kwh: 0.5}")
    customers = one_site(daily_kwh=10, tariff="flat.yaml")
    results = run(write_study(tmp_path, customers=customers, strategies=[{"outside": {"command": command}}]))
    assert results.summary["customer_bills"][0] == approx(10 * per_kwh)
    assert (results.path / "outside" / "tariffs.json").exists() == (key == "schedule_kw")
