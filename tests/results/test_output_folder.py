"""Every command checks its folder first, and replaces only its own earlier results, as late as it can."""

import errno
import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from feederlab.results.output_folder import OutputFolder
from feederlab.runner import InputError, RunError, calibrate, capacity, design, export, init, learn, load, run, year
from feederlab.runner.api import calibrating
from feederlab.runner.api.trials import Trials
from feederlab.runner.launch import staging
from feederlab.runner.sweeping.driver import sweep
from kit import line_feeder, one_site, write_study
from stored_results import STORED
from sweep_kit import write_sweep

CUSTOMERS = one_site(vehicles=50, daily_kwh=20)
PLUG_IN = """
import os

from feederlab.strategies.day_ahead import DayAhead


class Broken(DayAhead):
    name = "broken"

    def plan(self, day):
        if os.getpid() != {spared_process}:
            raise RuntimeError("no plan today")
        return super().plan(day)
"""


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def names(folder):
    return {path.name for path in folder.iterdir()}


def broken_study(folder, before=(), spared_process=None):
    """Its last strategy passes every check, and raises when it plans."""
    study = write_study(folder, customers=CUSTOMERS, strategies=[*before, "broken.py:Broken"])
    (folder / "broken.py").write_text(PLUG_IN.format(spared_process=spared_process))
    return study


@pytest.fixture(scope="module")
def finished_search(tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    capacity(write_study(folder, customers=CUSTOMERS), folder / "out", resolution=1)
    return folder / "out"


@pytest.fixture
def searched(finished_search, tmp_path):
    return shutil.copytree(finished_search, tmp_path / "out")


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    folder = tmp_path_factory.mktemp("month")
    return run(write_study(folder, prorate_bills=True), folder / "out").path


@pytest.fixture(scope="module")
def earlier(tmp_path_factory, finished_search, month):
    """A folder of earlier results for each command."""
    folder = tmp_path_factory.mktemp("earlier")
    year({month: 12}, folder / "year")
    load(month).to_csv(folder / "csv")
    write_study(folder / "init")
    (folder / "learn").mkdir()
    shutil.copy(STORED / "estimator-1.npz", folder / "learn" / "fit.npz")
    return {path.name: path for path in folder.iterdir()} | {
        "run": month,
        "export": month,
        "capacity": finished_search,
        "calibrate": finished_search,
        "design": STORED / "design-1" / "results",
        "sweep": next((STORED / "sweep-1").rglob("sweep.json")).parent,
    }


# Each command on input that it refuses, why it does, and a file that it would write.
COMMANDS = {
    "run": (lambda study, out: run(study, out, overwrite=True), "GridLAB-D refuses", "summary.csv"),
    "export": (lambda study, out: export(study, out, overwrite=True), "GridLAB-D refuses", "runner.json"),
    "capacity": (lambda study, out: capacity(study, out, overwrite=True), "GridLAB-D refuses", "capacity.csv"),
    "calibrate": (lambda study, out: calibrate(study, out, overwrite=True), "GridLAB-D refuses", "calibration.csv"),
    "design": (
        lambda study, out: design(
            STORED / "design-1" / "config.yaml", out, study=study.with_name("feeder.glm"), overwrite=True
        ),
        r"feeder\.glm",
        None,
    ),
    "learn": (lambda study, out: learn(study, out / "fit.npz", overwrite=True), r"study\.yaml", "fit.npz"),
    "year": (lambda study, out: year({study.parent: 12}, out, overwrite=True), "not a result folder", "year_bills.csv"),
    "sweep": (
        lambda study, out: sweep(write_sweep(study.parent, "colour: [1]"), out, serial=True),
        "colour",
        "sweep.csv",
    ),
    "init": (lambda study, out: init(study.with_name("feeder.glm"), out), "there already", "study.yaml"),
    "csv": (lambda study, out: load(STORED / "results-4").to_csv(out), "in the way", "bills.csv"),
}
WITH_A_FILE = [command for command, (_, _, file) in COMMANDS.items() if file]


@pytest.fixture
def refused_study(tmp_path):
    return write_study(tmp_path / "study", line_feeder(colour="red"))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_refusal_leaves_the_earlier_result_byte_for_byte(command, earlier, refused_study, tmp_path):
    call, cause, _ = COMMANDS[command]
    out = shutil.copytree(earlier[command], tmp_path / "out")
    with pytest.raises(InputError, match=cause):
        call(refused_study, out)
    assert contents(out) == contents(earlier[command]) != {}


@pytest.mark.parametrize("command", WITH_A_FILE)
def test_a_file_of_the_users_is_found_before_any_work_and_never_replaced(command, refused_study, tmp_path):
    call, _, file = COMMANDS[command]
    out = tmp_path / "out"
    out.mkdir()
    (out / file).write_text("mine")
    with pytest.raises(InputError, match=f"{file}: (this is in the way|this file is there already|exists, and)"):
        call(refused_study, out)
    assert contents(out) == {Path(file): b"mine"}
    with pytest.raises(InputError, match=r"this is a file|is not a folder"):
        call(refused_study, out / file)


@pytest.mark.parametrize("command", WITH_A_FILE)
def test_a_folder_that_cannot_be_written_is_found_before_any_work(command, refused_study, tmp_path, monkeypatch):
    def read_only(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)  # mode bits would not stop root
    with pytest.raises(InputError, match="cannot write results here: Read-only"):
        COMMANDS[command][0](refused_study, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_search_that_fails_after_its_checks_keeps_the_earlier_one(searched, finished_search, tmp_path):
    with pytest.raises(RuntimeError, match="no plan today"):
        capacity(broken_study(tmp_path), searched, overwrite=True)
    assert contents(searched) == contents(finished_search)


def test_a_calibration_interrupted_after_a_run_keeps_the_earlier_search(searched, finished_search, tmp_path):
    def interrupt(note):
        if "in GridLAB-D:" in note:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        calibrate(write_study(tmp_path), searched, max_trials=2, overwrite=True, on_note=interrupt)
    assert contents(searched) == contents(finished_search)


def test_a_failed_run_keeps_its_logs_until_the_next_search(searched, finished_search, tmp_path):
    with pytest.raises(RunError, match="no plan today") as failure:
        capacity(broken_study(tmp_path, spared_process=os.getpid()), searched, resolution=1, overwrite=True)
    assert contents(finished_search).items() < contents(searched).items()
    assert list(failure.value.results.path.glob("broken/*.log"))
    calibrate(write_study(tmp_path), searched, max_trials=2, overwrite=True)
    assert names(searched) == {"calibration.csv", "runs"}


def test_a_search_that_stops_later_keeps_its_finished_strategies(searched, tmp_path):
    study = broken_study(tmp_path, before=[{"day-ahead": {"label": "first"}}])
    with pytest.raises(RuntimeError, match="no plan today"):
        capacity(study, searched, resolution=1, overwrite=True)
    (row,) = pd.read_csv(searched / "capacity.csv").itertuples()
    assert load(searched / row.results).summary["strategy"].tolist() == ["first"]
    assert names(searched) == {"capacity.csv", "runs"}
    assert {name.rpartition("-")[0] for name in names(searched / "runs")} == {"first"}


def test_a_search_replaces_the_other_searchs_table_and_nothing_of_the_users(searched, month, tmp_path):
    noted = next((searched / "runs").iterdir())
    (noted / "notes.txt").write_text("mine")
    own_run = shutil.copytree(month, searched / "runs" / "july-2019")
    with pytest.raises(InputError, match="--overwrite"):
        calibrate(write_study(tmp_path), searched)
    found = calibrate(write_study(tmp_path), searched, max_trials=2, overwrite=True)
    assert names(searched) == {"calibration.csv", "runs"}
    assert names(searched / "runs") == {found.results.name, noted.name, own_run.name}
    assert load(found.results).summary["finished"].all()
    assert names(noted) == {"notes.txt"}
    assert contents(own_run) == contents(month)
    Trials(tmp_path, searched, "capacity.csv", True, None).start()
    assert not (searched / calibrating.TRIALS_FILE).exists()


@pytest.mark.parametrize("search", [capacity, calibrate])
@pytest.mark.parametrize("file", ["study.yaml", "feeder.glm"])
def test_a_search_does_not_delete_a_file_that_it_reads(search, file, searched, tmp_path):
    inside = write_study(next(searched.glob("runs/*/inputs")))
    study = inside
    if file == "feeder.glm":
        study = write_study(tmp_path, feeder={"glm": str(inside.with_name(file))})
    before = contents(searched)
    with pytest.raises(InputError, match=f"{file}: the study reads this file"):
        search(study, searched, overwrite=True)
    assert contents(searched) == before


def test_a_search_refuses_what_is_in_the_way_of_a_run_that_it_may_need(refused_study, searched):
    (searched / "runs" / "day-ahead-9999" / "inputs").mkdir(parents=True)
    with pytest.raises(InputError, match="day-ahead-9999/inputs: this is in the way"):
        capacity(refused_study, searched, overwrite=True)


def test_a_run_that_cannot_be_staged_keeps_the_earlier_one(month, tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    out = shutil.copytree(month, tmp_path / "out")
    monkeypatch.setattr(staging, "stage_outside", disk_full)
    with pytest.raises(InputError, match="No space left"):
        run(write_study(tmp_path, strategies=["no-ev"]), out, overwrite=True)
    assert contents(out) == contents(month)


def test_a_year_replaces_its_own_tables_only_when_asked(month, tmp_path):
    year({month: 12}, tmp_path)
    before = contents(tmp_path)
    with (tmp_path / "year_bills.csv").open("a") as table:
        table.write("stale\n")
    with pytest.raises(InputError, match="--overwrite"):
        year({month: 12}, tmp_path)
    year({month: 12}, tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_file_that_comes_during_the_work_undoes_the_swap(tmp_path):
    (tmp_path / "index").write_text("earlier")
    output = OutputFolder(tmp_path, [tmp_path / "index"])
    output.check(["index", "table"], overwrite=True)
    with pytest.raises(InputError, match="table: this is in the way"), output.writing("index") as draft:
        (draft / "index").write_text("new")
        (draft / "table").write_text("new")
        (tmp_path / "table").write_text("mine")
    assert contents(tmp_path) == {Path("index"): b"earlier", Path("table"): b"mine"}
