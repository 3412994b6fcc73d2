"""The same study gives the same tables, however it is launched and however it is spread over processes."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.resources import files
from pathlib import Path

import pandas as pd
import pytest

from docs.pages import documented
from feederlab.runner import UnfinishedError, export, report, run
from kit import COMMAND, cli, fleet, line_feeder, load_on, steady_load, write_study

BIN = Path(sys.executable).parent
TABLES = ("voltages", "meters", "prices", "sites", "feeder", "charging", "plans", "bills")


def five_sites(folder, processes=1):
    buses = [f"lot{number}" for number in range(5)]
    customers = {
        "sites": [{"name": bus, "bus": bus, "class": ("day", "night")[i % 2]} for i, bus in enumerate(buses)],
        "classes": {"day": fleet(30, 7.2, 20), "night": fleet(40, 7.2, 20, "19:00-09:00", breaker_kw=200)},
        "processes": processes,
    }
    return write_study(
        folder,
        line_feeder() + "".join(load_on("shop", bus) for bus in buses),
        period={"days": 2},
        feeder={"loads": [steady_load(10 + i, bus, power_factor=0.9) for i, bus in enumerate(buses)]},
        customers=customers,
        strategies=["lrp-optimal"],
    )


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    results = run(five_sites(folder), folder / "out")
    assert results.summary.loc[0, "min_voltage_pu"] == pytest.approx(0.9501, abs=2e-5), "the limit must bind"
    return results


def assert_same_tables(folder, alone):
    assert (folder / "summary.csv").read_text() == (alone.path / "summary.csv").read_text()
    for name in TABLES:
        table = pd.read_parquet(folder / "lrp-optimal" / f"{name}.parquet")
        pd.testing.assert_frame_equal(table, alone.table("lrp-optimal", name), check_exact=True)


def helics_run(runner, **options):
    return subprocess.run([BIN / "helics", "run", "--path", runner], capture_output=True, timeout=120, **options)


def test_four_customer_processes(tmp_path, alone):
    run(five_sites(tmp_path, processes=4), tmp_path / "out")
    assert len(list((tmp_path / "out" / "lrp-optimal").glob("customers-*.log"))) == 4
    assert_same_tables(tmp_path / "out", alone)


def test_plain_helics_run_with_nothing_on_the_path(tmp_path, alone):
    out = tmp_path / "a folder's name"
    assert cli("export", five_sites(tmp_path), "--strategy", "lrp-optimal", "--out", out).returncode == 0
    assert helics_run(out / "runner.json", env=os.environ | {"PATH": ""}).returncode == 0
    assert cli("report", out).returncode == 0
    assert_same_tables(out, alone)

    assert helics_run(out / "runner.json").returncode != 0, "a second run must not overwrite the first"
    report(out)
    assert_same_tables(out, alone)


def test_an_export_that_was_never_run_is_not_reported_as_finished(tmp_path):
    export(write_study(tmp_path), tmp_path / "out")
    with pytest.raises(UnfinishedError, match=r"day-ahead did not finish \(0 of 1 days\): it was never started"):
        report(tmp_path / "out")


@pytest.mark.slow
def test_two_runs_at_once_while_the_default_ports_are_held(tmp_path, alone):
    study = five_sites(tmp_path)
    with ExitStack() as stack:
        for port in (23404, 23405):
            with suppress(OSError):  # then something else holds it, which does as well
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        runs = [subprocess.Popen([*COMMAND, "run", study, "--out", tmp_path / name]) for name in "ab"]
        assert [process.wait(120) for process in runs] == [0, 0]
    for name in "ab":
        assert_same_tables(tmp_path / name, alone)


@pytest.mark.slow
def test_the_shipped_helics_file(tmp_path):
    for package in ("configs", "glm"):
        shutil.copytree(files(f"feederlab.{package}"), tmp_path / package)
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    command = [BIN / "helics", *documented("helics run --path configs/ieee13-helics.json")]
    subprocess.run(command, cwd=tmp_path, env=environment, timeout=120, check=True)
    _, folder = documented("feederlab report results/ieee13-helics")
    results = report(tmp_path / folder)
    assert results.summary.loc[0, ["strategy", "undervoltage_hours"]].tolist() == ["lrp-optimal", 0]
    assert json.loads((results.path / "lrp-optimal" / "manifest.json").read_text())["finished"]
