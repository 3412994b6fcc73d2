"""Results as pandas frames and as CSV."""

import pandas as pd
import pytest
from typer.testing import CliRunner

from feederlab.runner import InputError, load
from feederlab.runner.console.cli import app
from stored_results import MILL, STORED, copy_of, edit_manifest


def test_one_call_loads_every_strategy_and_writes_nothing(tmp_path):
    folder = copy_of("results-4", tmp_path)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    results = load(folder)
    lowest_pu = results.frame("voltages").groupby("strategy", observed=True)["voltage_pu"].min()
    assert lowest_pu.to_dict() == pytest.approx(results.summary.set_index("strategy")["min_voltage_pu"].to_dict())
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_loading_says_what_is_wrong(tmp_path):
    with pytest.raises(InputError, match="did you mean 'voltages'"):
        load(STORED / "results-1").frame("voltage")
    edit_manifest(folder := copy_of("results-4", tmp_path), "steered", finished=False)
    with pytest.raises(InputError, match="has not been harvested"):
        load(folder)


def test_the_command_writes_each_table_as_csv_and_replaces_no_file(tmp_path):
    folder, out = copy_of("results-4", tmp_path), tmp_path / "csv"
    assert CliRunner().invoke(app, ["report", str(folder), "--csv", str(out)]).exit_code == 0
    assert {path.stem for path in out.iterdir()} == {path.stem for path in folder.glob("*/*.parquet")}
    written, voltages = pd.read_csv(out / "voltages.csv"), load(folder).frame("voltages")
    assert written["voltage_pu"].to_numpy() == pytest.approx(voltages["voltage_pu"].to_numpy())
    assert written["strategy"].tolist() == voltages["strategy"].tolist()
    assert written["time"][0] == "2019-07-01T00:00:00-07:00"
    assert set(written["meter"]) == {"shop", MILL, "'=barn", "service"}

    (out / "bills.csv").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        load(folder).to_csv(out)
    assert (out / "bills.csv").read_text() == "mine"
