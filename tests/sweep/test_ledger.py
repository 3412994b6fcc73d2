"""Resuming, the folder and the table, on records that no run made."""

import json

import pandas as pd
import pytest

from feederlab.analysis.sweep.cases import read_sweep
from feederlab.analysis.sweep.folder import SweepFolder
from feederlab.analysis.sweep.record import CaseRecord
from feederlab.analysis.sweep.table import by_strategy, sweep_table
from feederlab.results.folder import ResultFolder
from feederlab.runner import InputError, sweep
from feederlab.runner.sweeping import driver
from feederlab.runner.sweeping.job import Keep, Ran, Terms, software
from feederlab.runner.sweeping.ledger import Ledger
from sweep_kit import made_up, write_sweep


def resumed(path, keep=Keep.NONE, outcome=lambda case, work: Ran(made_up(case))):
    """The seeds of the cases that were left, which it then records."""
    folder = SweepFolder(path.parent / "out")
    with folder.locked() as work:
        ledger = Ledger(read_sweep(path), folder, print, None)
        cases = ledger.resume(keep)
        for case in cases:
            ledger.add(case, outcome(case, work))
    return [int(case.labels["seed"]) for case in cases]


def test_only_new_cases_are_run(tmp_path):
    assert resumed(write_sweep(tmp_path, "seed: [1, 2]")) == [1, 2]
    assert resumed(write_sweep(tmp_path, "seed: [1, 2]")) == []
    assert resumed(write_sweep(tmp_path, "seed: [3, 2]")) == [3]
    assert resumed(write_sweep(tmp_path, "seed: [1, 2, 3]\nfleet_scale: [1, 1.0]")) == []


def test_a_changed_input_file_is_noticed_by_its_contents(tmp_path):
    path, glm = write_sweep(tmp_path, "seed: [1]"), tmp_path / "feeder.glm"
    resumed(path)
    glm.write_text(glm.read_text())
    assert resumed(path) == []
    glm.write_text(glm.read_text().replace("5280", "5281"))
    assert resumed(path) == [1]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[: len(text) // 2],
        lambda text: text.replace(software()["feederlab's code"], "other"),
        lambda text: json.dumps(json.loads(text) | {"errors": {"day-ahead": "it broke"}}),
    ],
    ids=["half written", "other software", "failed"],
)
def test_a_record_that_does_not_vouch_for_its_case(tmp_path, spoil):
    path = write_sweep(tmp_path, "seed: [1, 2]")
    resumed(path)
    record = tmp_path / "out/cases" / f"{read_sweep(path).cases[1].id}.json"
    record.write_text(spoil(record.read_text()))
    assert resumed(path) == [2]


def test_a_result_from_another_file_than_ours_is_a_failure(tmp_path):
    def outcome(case, work):
        return Ran(made_up(case).model_copy(update={"input_sha256": {"./feeder.glm": "other"}}))

    resumed(write_sweep(tmp_path, "seed: [1]"), outcome=outcome)
    (row,) = pd.read_csv(tmp_path / "out/sweep.csv").itertuples()
    assert (row.status, row.error) == ("failed", "./feeder.glm changed meanwhile, or differs on the worker")
    assert pd.isna(row.min_voltage_pu)


def test_a_kept_folder_goes_with_its_record_and_the_users_files_stay(tmp_path):
    def outcome(case, work):
        ResultFolder(work / "attempt/results").create(["day-ahead"], overwrite=False)
        return Ran(made_up(case), work / "attempt")

    path = write_sweep(tmp_path, "seed: [1]")
    resumed(path)
    assert resumed(path, Keep.ALL, outcome) == [1]
    assert resumed(path, Keep.ALL) == []
    (kept,) = tmp_path.glob("out/runs/*")
    (kept / "mine.txt").touch()
    (tmp_path / "feeder.glm").write_text("changed")
    resumed(path)
    assert [file.name for file in kept.iterdir()] == ["mine.txt"]


def test_a_second_sweep_into_a_folder_is_refused(tmp_path):
    with SweepFolder(tmp_path / "out").locked() as work:
        with pytest.raises(InputError, match="another sweep is writing"):
            sweep(write_sweep(tmp_path), tmp_path / "out", serial=True)
        assert work.is_dir()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("sweep.csv", "mine", "in the way"),
        ("sweep.json", '{"mine": 1}', "not feederlab's"),
        ("sweep.json", '{"sweep_folder_version": 2}', "a later feederlab"),
    ],
)
def test_a_folder_that_is_not_ours_is_left_alone(tmp_path, name, text, cause):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        sweep(write_sweep(tmp_path), tmp_path / "out", serial=True)
    assert [(file.name, file.read_text()) for file in (tmp_path / "out").iterdir()] == [(name, text)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"serial": True, "workers": 2}, "choose one of"),
        ({"workers": 0}, "at least one worker"),
        ({"scheduler": ""}, "needs an address"),
        ({"engine": "quick"}, "choose from gridlabd, fast"),
        ({"keep": "some"}, "none, failed, all"),
        ({}, r"pip install 'feederlab\[sweep\]'"),
    ],
)
def test_bad_options_and_a_missing_dask_start_nothing(tmp_path, monkeypatch, options, cause):
    monkeypatch.setattr(driver, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=cause):
        sweep(write_sweep(tmp_path), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_what_a_worker_lacks_is_named(tmp_path):
    assert Terms(software(), Keep.ALL, tmp_path).unmet([write_sweep(tmp_path)]) is None
    assert ", not 0.0" in Terms(software() | {"helics": "0.0"}, Keep.NONE, None).unmet([])
    assert "does not see" in Terms(software(), Keep.NONE, None).unmet([tmp_path / "elsewhere.yaml"])
    assert "share that folder" in Terms(software(), Keep.ALL, tmp_path / "out/.work/token").unmet([])


def test_the_table_keeps_names_as_text_and_numbers_as_numbers(tmp_path):
    vary = "seed: [{label: =1+1, value: 1}, {label: '010', value: 2}]\nprices.daily.1: [-0.5, 1e-2]"
    path = write_sweep(tmp_path, vary)
    plan, folder = read_sweep(path), SweepFolder(tmp_path / "out")
    with folder.locked():
        ledger = Ledger(plan, folder, print, None)
        ledger.add(plan.cases[3], Ran(made_up(plan.cases[3])))
        ledger.add(plan.cases[0], Ran(CaseRecord.of_failure(["day-ahead"], "@cause")))
        ledger.write()
    assert [line.split(",")[2:8] for line in folder.table.read_text().splitlines()] == [
        ["seed", "prices.daily.1", "strategy", "status", "error", "holds"],
        ["'=1+1", "-0.5", "day-ahead", "failed", "'@cause", ""],
        ["'=1+1", "0.01", "day-ahead", "not run", "", ""],
        ["010", "-0.5", "day-ahead", "not run", "", ""],
        ["010", "0.01", "day-ahead", "finished", "", "True"],
    ]


@pytest.mark.parametrize(
    ("outcomes", "largest"),
    [
        ("++ ++ ++", "3\N{MULTIPLICATION SIGN}"),
        ("++ +- ++", "1\N{MULTIPLICATION SIGN}"),
        ("++ +? ++", "1\N{MULTIPLICATION SIGN}"),
        ("-+ ++ ++", "none"),
        ("?? ?? ??", "-"),
    ],
)
def test_the_largest_fleet_holds_with_every_seed_and_so_do_all_below_it(tmp_path, outcomes, largest):
    plan = read_sweep(write_sweep(tmp_path, "fleet_scale: [1, 2, 3]\nseed: [1, 2]"))
    signs = zip(plan.cases, outcomes.replace(" ", ""), strict=True)
    records = {case.id: made_up(case, sign == "+") for case, sign in signs if sign != "?"}
    (answer,) = by_strategy(sweep_table(plan, records)).to_dict("records")
    assert (answer["Hold"], answer["Give way"]) == (str(outcomes.count("+")), str(outcomes.count("-")))
    assert answer["Largest fleet that holds"] == largest
