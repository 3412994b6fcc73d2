"""Real cases: one by one, on the local cluster, and on workers that were started separately."""

import re
import runpy
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from docs.pages import documented
from feederlab.analysis.sweep.cases import read_sweep
from feederlab.analysis.sweep.folder import SweepFolder
from feederlab.analysis.sweep.table import sweep_table
from feederlab.results.folder import ResultFolder
from feederlab.runner import InputError, run, sweep
from feederlab.runner.sweeping import cluster as clients
from feederlab.runner.sweeping.case_process import record_of
from kit import cli, line_feeder, one_site, write_study
from sweep_kit import write_sweep

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "sweep_workers.py"
STORED = Path(__file__).parents[1] / "stored" / "sweep-1"
bench = SimpleNamespace(**runpy.run_path(str(BENCHMARK)))


def with_federates(process):
    bench.wait_until(lambda: len(process.children(recursive=True)) >= 5)
    return process.children(recursive=True)


def assert_has_the_stored_figures(table):
    stored = pd.read_csv(STORED / "results/sweep.csv").drop(columns="case").dropna(axis="columns", how="all")
    pd.testing.assert_frame_equal(table[stored.columns].fillna(0), stored.fillna(0), check_dtype=False, atol=1e-3)


def test_a_feeder_that_does_not_load_fails_its_own_case(tmp_path):
    (tmp_path / "broken.glm").write_text(line_feeder() + '#include "absent.glm"\n')
    (case,) = read_sweep(write_sweep(tmp_path, "feeder: broken.glm")).cases
    (error,) = record_of(case, ResultFolder(tmp_path / "out")).errors.values()
    assert error.startswith(f"broken.glm:{line_feeder().count(chr(10)) + 1}: cannot find 'absent.glm'")


def test_the_engine_is_passed_on(tmp_path):
    (case,) = read_sweep(write_sweep(tmp_path, glm=line_feeder(constant_impedance_A="500+0j")), "fast").cases
    assert "fast engine cannot" in record_of(case, ResultFolder(tmp_path / "out")).errors["day-ahead"]


@pytest.mark.parametrize(
    ("form", "cause"),
    [("tcp://{}:{}", "none answered"), ("http://{}:{}", "scheme 'http'"), ("{}", "missing port")],
)
def test_an_address_without_a_scheduler_starts_nothing(tmp_path, monkeypatch, form, cause):
    monkeypatch.setattr(clients, "_CONNECT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(InputError, match=cause):
        sweep(write_sweep(tmp_path), tmp_path / "out", scheduler=form.format(*silent.getsockname()))
    assert not (tmp_path / "out").exists()


def test_a_sweep_file_and_a_sweep_folder_of_version_1_open():
    plan, folder = read_sweep(STORED / "sweep.yaml"), SweepFolder(STORED / "results")
    folder.check()
    stored_ids = pd.read_csv(folder.table, dtype=str)["case"].unique()
    records = {case.id: folder.read_record(stored) for case, stored in zip(plan.cases, stored_ids, strict=True)}
    assert_has_the_stored_figures(sweep_table(plan, records))


@pytest.mark.slow
def test_two_workers_equal_the_serial_table_though_one_is_killed(tmp_path):
    """The sweep is the stored one, and the serial run resumes in its stored folder."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    file, out = tmp_path / "sweep.yaml", tmp_path / "out"
    with bench.two_workers(tmp_path / "cluster") as cluster:
        launcher = bench.start_sweep(file, out, "--scheduler", cluster.address, "--keep", "all")
        orphans = bench.kill_midway(cluster.workers[0], launcher, out, cases_done=0)
        assert_has_the_stored_figures(sweep(file, tmp_path / "results", serial=True).table)
        assert bench.finish(launcher, out) == (tmp_path / "results/sweep.csv").read_bytes()
    assert not bench.still_running(orphans)
    assert "is gone" in out.with_suffix(".log").read_text()
    links = re.findall(r'href="(runs/[^"]*)"', (out / "sweep.html").read_text("utf-8"))
    assert [(out / link).is_file() for link in links] == [True, True]


@pytest.mark.slow
def test_the_local_cluster_listens_on_no_port_and_records_a_failed_case(tmp_path):
    def listening():
        return {found.laddr for found in psutil.Process().net_connections() if found.status == psutil.CONN_LISTEN}

    (tmp_path / "broken.glm").write_text("object {")
    before, opened = listening(), []
    file = write_sweep(tmp_path, "feeder: broken.glm")
    found = sweep(file, tmp_path / "out", on_progress=lambda now: opened.append((now.failed, listening() - before)))
    assert opened == [(0, set()), (1, set())]
    assert (found.failed, found.table.loc[0, "error"][:13]) == (1, "broken.glm:1:")


@pytest.mark.validation
def test_an_interruption_stops_what_a_worker_runs(tmp_path):
    file = write_sweep(tmp_path, "seed: [1, 2]", period={"days": 3000})
    with bench.two_workers(tmp_path / "cluster") as cluster:
        launcher = bench.start_sweep(file, tmp_path / "out", "--scheduler", cluster.address)
        remote = with_federates(cluster.workers[1])
        launcher.send_signal(signal.SIGINT)
        assert launcher.wait(60) == 1
        assert not bench.still_running(remote)
        assert not list(tmp_path.glob("cluster/**/case-*"))


@pytest.mark.validation
def test_the_local_cluster_stays_on_loopback_and_resumes_after_sigterm(tmp_path):
    (tmp_path / "broken.glm").write_text("object {")
    file, out = write_sweep(tmp_path, "feeder: [broken.glm, feeder.glm]\nperiod.days: [1, 3000]"), tmp_path / "out"
    launcher = bench.start_sweep(file, out, "--workers", "2")
    bench.wait_until(lambda: len(list(out.glob("cases/*.json"))) == 3)
    family = with_federates(launcher)
    assert launcher.net_connections() == []
    assert {found.laddr.ip for member in family for found in member.net_connections()} <= {"127.0.0.1"}
    launcher.terminate()
    assert launcher.wait(60) == 1
    assert not bench.still_running(family)
    assert out.with_suffix(".log").read_text().endswith("by SIGTERM; run the same command again to resume\n")
    assert pd.read_csv(out / "sweep.csv")["status"].tolist() == ["failed", "failed", "finished", "not run"]
    assert sorted(path.name for path in out.iterdir()) == ["cases", "sweep.csv", "sweep.html", "sweep.json"]

    seen = []
    found = sweep(write_sweep(tmp_path), out, on_progress=seen.append)
    assert [(now.finished, now.total) for now in seen] == [(1, 1)]
    assert found.table["ev_energy_kwh"].tolist() == pytest.approx([7.2])


@pytest.mark.validation
def test_the_shipped_sweep_shows_what_load_responsive_prices_gain(tmp_path):
    assert cli(*documented("feederlab sweep sweep-ieee13"), cwd=tmp_path).returncode == 0
    held = pd.read_csv(tmp_path / "results/sweep/sweep.csv").groupby("strategy")["holds"].sum()
    assert held["day-ahead"] < held["lrp-optimal"] == 6


@pytest.mark.validation
def test_24_cases_on_two_workers_equal_the_serial_table_also_with_one_killed():
    printed = subprocess.run([sys.executable, BENCHMARK], capture_output=True, text=True, check=True).stdout
    print(printed)
    assert "serial: 24 cases" in printed
    assert printed.count("equals the serial table") == 2


@pytest.mark.validation
@pytest.mark.parametrize("engine", ["gridlabd", "fast"])
def test_a_case_equals_the_same_study_run_alone(tmp_path, engine):
    file = write_sweep(tmp_path, "fleet_scale: 3\ntariff: b-10", customers=one_site(vehicles=20))
    study = write_study(tmp_path / "alone", customers=one_site(vehicles=60, tariff="b-10"))
    found, figures = sweep(file, tmp_path, engine=engine), run(study, study.parent, engine=engine).summary
    figures = figures.dropna(axis="columns")
    assert found.table["engine"].tolist() == [engine]
    assert (found.table["engine_difference_pu"] < 1e-4).tolist() == [engine == "fast"]
    pd.testing.assert_frame_equal(found.table[figures.columns], figures, check_dtype=False)


@pytest.mark.validation
def test_a_case_that_kills_its_workers_is_given_up(tmp_path):
    out = tmp_path / "out"
    with bench.two_workers(tmp_path / "cluster", DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="1") as cluster:
        launcher = bench.start_sweep(write_sweep(tmp_path), out, "--scheduler", cluster.address)
        alive = list(cluster.workers)
        while alive:
            bench.wait_until(lambda: any(worker.children() for worker in alive))
            alive.pop(next(index for index, worker in enumerate(alive) if worker.children())).kill()
        assert launcher.wait(60) == 1
    assert pd.read_csv(out / "sweep.csv")["error"].tolist() == ["2 workers died while they ran this case"]


@pytest.mark.validation
def test_a_case_whose_process_is_killed_twice_fails_alone(tmp_path):
    out, killed = tmp_path / "out", set()
    launcher = bench.start_sweep(write_sweep(tmp_path, "seed: [1, 2]"), out, "--serial")
    while len(killed) < 2:
        bench.wait_until(lambda: set(launcher.children()) - killed)
        (child,) = set(launcher.children()) - killed
        child.kill()
        killed.add(child)
    assert launcher.wait(60) == 1
    table = pd.read_csv(out / "sweep.csv")
    assert table["status"].tolist() == ["failed", "finished"]
    assert "killed by signal 9" in table.loc[0, "error"]


@pytest.mark.validation
@pytest.mark.parametrize("victim", ["launcher", "scheduler"])
def test_no_case_runs_on_once_its_sweep_cannot_hear_of_it(tmp_path, victim):
    out, file = tmp_path / "out", write_sweep(tmp_path, "seed: [1, 2]", period={"days": 3000})
    with bench.two_workers(tmp_path / "cluster") as cluster:
        launcher = bench.start_sweep(file, out, "--scheduler", cluster.address)
        remote = [member for worker in cluster.workers for member in with_federates(worker)]
        (launcher if victim == "launcher" else cluster.scheduler).kill()
        assert not psutil.wait_procs([launcher, *remote[:1]], timeout=60)[1]
        bench.wait_until(lambda: not bench.still_running(remote))
    assert pd.read_csv(out / "sweep.csv")["status"].tolist() == ["not run"] * 2
    assert victim == "launcher" or "error: the scheduler is gone" in out.with_suffix(".log").read_text()


@pytest.mark.validation
def test_workers_with_other_software_are_refused_before_anything_is_written(tmp_path):
    metadata = tmp_path / "packages/helics-0.1.dist-info/METADATA"
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Metadata-Version: 2.1\nName: helics\nVersion: 0.1\n")
    with (
        bench.two_workers(tmp_path / "cluster", PYTHONPATH=str(tmp_path / "packages")) as cluster,
        pytest.raises(InputError, match=r"the worker at tcp://127\.0\.0\.1:\d+ has helics 0\.1, not 3"),
    ):
        sweep(write_sweep(tmp_path), tmp_path / "out", scheduler=cluster.address)
    assert not (tmp_path / "out").exists()
