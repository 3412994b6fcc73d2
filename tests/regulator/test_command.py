"""`feederlab design`: its tables, its folder, and bad input."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pydantic import BaseModel
from pytest import approx
from typer.testing import CliRunner

from docs.pages import text
from feederlab.analysis.tariff_design import schema
from feederlab.analysis.tariff_design.folder import TABLE_FILES, open_design
from feederlab.inputs.document import StudyDocument
from feederlab.runner import InputError, design
from feederlab.runner.console.cli import app
from feederlab.study.schema import StudyCustomers
from feederlab.tariffs.files import read_tariff
from kit import write_study
from regulator.kit import TOU, day, ev, noon_pv, write_config

STORED = Path(__file__).parents[1] / "stored" / "design-1"
HOME = {"home": {"load": day(1)}}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """Three plain homes, one that buys PV and one with an EV: 48,180 kWh, or 1,460 less with the PV."""
    folder = tmp_path_factory.mktemp("design")
    households = {
        "plain": {"load": day(1), "options": "flat"},
        "solar": {"load": day(1), "pv": noon_pv(100), "options": "flat"},
        "driver": {"load": day(1), "ev": ev(daily_kwh=12)},
    }
    config = write_config(
        folder,
        households,
        grid={"households": {"plain": 3, "solar": 1, "driver": 1}, "sunk_per_year": 2_336},
        rates={"flat": {"energy": {"per_kwh": 0.1}}, "tou": TOU},
        options={"flat": {"rate": "flat"}, "tou": {"rate": "tou"}, "both": {"rate": "flat", "ev_rate": "tou"}},
        adoptions={"before": {"driver": "flat"}, "after": {}},
    )
    return design(config, folder / "out")


def test_options_are_ranked_at_the_baselines_charges(found):
    driver = found.options.query("household == 'driver'")
    assert driver[["option", "rank"]].to_numpy().tolist() == [["both", 1], ["flat", 2], ["tou", 3]]
    assert driver["change"].tolist() == approx([-219, 0, 365 * (18 * 0.1 - 6 * 0.05) - 219])


def test_bills_and_cost_shifting(found):
    assert found.scenarios["per_kwh"].tolist() == approx([0.05, 0.05])
    before = found.households.query("adoption == 'before'").set_index("household")
    assert before["change"].tolist() == approx([0, 100 - 219, 0], abs=1e-6)
    assert before.loc["solar", "cost_shifted"] == approx(365 - 2_336 * 8_760 / 48_180)
    assert before["cost_shifted"] @ before["count"] == approx(0, abs=1e-6)
    assert before["total_cost"] @ before["count"] == approx(found.scenarios.loc[0, "total_cost"])


def test_the_gain_from_submetering(found):
    (gain,) = found.submetering.itertuples()
    assert (gain.household, gain.reference_option, gain.option) == ("driver", "flat", "both")
    assert (gain.gain, gain.gain_at_same_charges) == approx((219, 219))


def test_every_key_and_column_is_described(found):
    sections = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, BaseModel)]
    names = {key for kind in sections if kind.__module__ == schema.__name__ for key in kind.__annotations__}
    names |= {column for table in TABLE_FILES for column in getattr(found, table)}
    page = text("design")
    assert sorted(name for name in names if not re.search(rf"\b{name}\b", page)) == []


def test_the_command_says_when_no_tariff_recovers_the_costs(tmp_path):
    config = write_config(tmp_path, HOME, grid={"sunk_per_year": 500}, design={"max_per_kwh": 0.01})
    arguments = ["design", str(config), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0
    assert "no tariff that was tried recovers the network's cost; the nearest raises 87.60 of 500.00" in done.output
    assert not list((tmp_path / "out").glob("*/*.yaml"))
    assert CliRunner().invoke(app, arguments).exit_code == 2


def test_names_stay_text(tmp_path):
    names = ["=1+1", "</script><b>x", "010", "NA", "null", "a\nb: c"]
    households = {name: {"load": day(1), "ev": ev()} for name in names}
    keys = {"rates": {"../up": {"energy": {"per_kwh": 0.1}}}, "baseline": {"rate": "../up"}, "name": names[1]}
    found = design(write_config(tmp_path, households, prospective_shares={"../a": 0, "A": 1}, **keys), tmp_path / "out")
    assert found.options["household"].tolist() == names
    assert "\n'=1+1," in (found.path / "options.csv").read_text()
    assert names[1] not in (found.path / "report.html").read_text()
    assert found.scenarios["scenario"].tolist() == ["town_cheapest_a_tariff", "town_cheapest_a-2_tariff"]
    written = StudyDocument.read(found.path / "town_cheapest_a_tariff" / "customers.yaml")
    assert list(written.validate(StudyCustomers, "customers").classes) == names


def test_only_the_files_of_an_earlier_design_are_replaced(tmp_path):
    config, out = write_config(tmp_path, HOME), tmp_path / "out"
    out.mkdir()
    (out / "options.csv").write_text("mine")
    with pytest.raises(InputError, match=r"options\.csv: this is in the way"):
        design(config, out, overwrite=True)
    (out / "options.csv").rename(out / "mine.csv")
    design(config, out, study=write_study(tmp_path))
    first = out / "town_cheapest_grid_tariff"
    (first / "mine.yaml").write_text("mine")
    with pytest.raises(InputError, match="holds an earlier design"):
        design(config, out)
    with pytest.raises(InputError, match="--overwrite would delete it"):
        design(config, out, study=first / "study.yaml", overwrite=True)
    design(write_config(tmp_path, HOME, prospective_shares={"other": 0}), out, overwrite=True)
    assert [path.name for path in first.iterdir()] == ["mine.yaml"]
    assert (out / "mine.csv").read_text() == "mine"
    with pytest.raises(InputError, match=r"mine\.csv: this is in the way"):
        design(config, out / "mine.csv" / "below")


def test_an_index_cannot_name_files_outside_its_folder(tmp_path):
    config, out = write_config(tmp_path, HOME), shutil.copytree(STORED / "results", tmp_path / "out")
    index = json.loads((out / "design.json").read_text())
    (out / "design.json").write_text(json.dumps(index | {"files": ["../config.yaml"]}))
    with pytest.raises(InputError, match="damaged"):
        design(config, out, overwrite=True)


def days(*dates, weight=100):
    return [{"date": date, "weight": weight * (1 + row)} for row, date in enumerate(dates)]


@pytest.mark.parametrize(
    ("keys", "on_the_line", "cause"),
    [
        ({"format_version": 2}, "format_version", "reads version 1"),
        ({"baseline": {"rate": "flta"}}, "flta", "no rate 'flta'; did you mean 'flat'"),
        ({"grid": {"households": {"hom": 1}}}, "hom:", "no household 'hom'"),
        ({"grid": {"households": {"home": 0}}}, "home: 0", "at least one household"),
        ({"adoptions": {"all": {"home": "tou"}}}, "tou", "no option 'tou'"),
        ({"options": {"it": {"rate": "flat", "v2g": True}}}, "home", "none of the options suits"),
        ({"options": {"it": {"rate": "flat", "v2g": True, "v2h": False}}}, "v2h", "on one meter"),
        ({"design": {"peak": "coincident"}}, "coincident", "no meaning unless `charges` has capacity"),
        ({"design": {"charges": "demand"}}, "demand", "should be 'volumetric'"),
        ({"days": days("2023-07-01", "2023-07-02"), "link_days": True}, "link_days", "equal weights"),
        ({"days": days("2023-03-26"), "timezone": "Europe/Paris"}, "2023-03-26", "the clocks change"),
        ({"rates": {"flat": "b-19"}}, "b-19", "only prices per kWh, and 'flat' has `demand`"),
        ({"rates": {"flat": "none.yaml"}}, "none.yaml", "no such file"),
        ({"rates": {"flat": {"energy": {"per_kw": 1}}}}, "per_kw", "did you mean 'per_kwh'"),
        ({"rates": {"flat": {"energy": {"per_kwh": 0.1}, "export_per_kwh": 0.2}}}, "flat", "an export earns more"),
        ({"households": {"home": {"load": day(1), "ev": ev(charger_kw=0.4)}}}, "charger_kw", "cannot make up"),
        ({"households": {"home": {"load": day(1, h3=-2)}}}, "load", "is -2 kW at 2023-07-01T03:00"),
        ({"households": {"home": {"load": day(1), "pv": noon_pv(1) | {"output": day(4)}}}}, "output", "for 1 kW"),
        ({"households": {"home": {"load": {"file": "none.csv"}}}}, "none.csv", "there is no file"),
    ],
)
def test_bad_input_is_named_with_its_line_before_anything_is_written(tmp_path, keys, on_the_line, cause):
    config = write_config(tmp_path, **{"households": HOME} | keys)
    with pytest.raises(InputError) as raised:
        design(config, tmp_path / "out")
    (problem,) = raised.value.problems
    assert cause in problem.message
    assert on_the_line in config.read_text().splitlines()[problem.place.line - 1]
    assert not (tmp_path / "out").exists()


def test_a_config_and_a_result_folder_of_version_1(tmp_path):
    stored = open_design(STORED / "results")
    assert stored.scenarios["per_kwh"].tolist() == approx([0.05, 0])
    assert read_tariff(
        STORED / "results" / stored.scenarios.loc[1, "scenario"] / "tariff-flat.yaml"
    ).fixed.per_month == approx(912.5 / 24)
    again = design(STORED / "config.yaml", shutil.copytree(stored.path, tmp_path / "out"), overwrite=True)
    for table, columns in (("scenarios", ["scenario", "total_cost"]), ("households", ["household", "total_cost"])):
        pd.testing.assert_frame_equal(getattr(again, table)[columns], getattr(stored, table)[columns])


@pytest.mark.slow
def test_other_commands_do_not_import_the_regulator():
    code = "import sys, feederlab.runner.cli; sys.exit('feederlab.analysis.tariff_design' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
