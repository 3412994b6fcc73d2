"""`feederlab bill` and `feederlab.runner.bill`, on synthetic meter files and public ones."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from feederlab.core.errors import InputError
from feederlab.inputs.power import read_meter
from feederlab.runner import bill
from feederlab.tariffs.tariff import Tariff
from kit import cli

ZONE = "America/Los_Angeles"
E_19_DAY = 6 * 0.16253 + 7 * 0.11156 + 11 * 0.07818 + 19.71253 + 4.07 + 12.56


def meter_file(folder, **columns):
    """A July day in quarter-hours."""
    times = pd.date_range("2019-07-01", periods=96, freq="15min", name="time")
    pd.DataFrame(columns or {"kw": 1.0}, times).to_csv(folder / "load.csv")
    return folder / "load.csv"


def test_the_json_has_the_total_and_its_lines(tmp_path):
    meter_file(tmp_path)
    done = cli("bill", "--tariff", "E-19", "--load", "load.csv", "--timezone", ZONE, "--json", cwd=tmp_path)
    found = json.loads(done.stdout)
    (month,) = found["months"]
    assert [found["total"], month["total"], sum(line["amount"] for line in month["lines"])] == pytest.approx(
        [E_19_DAY] * 3
    )
    assert month["lines"][3]["time"] == "2019-07-01T12:00:00-07:00"
    assert f"not billed: {found['not_billed'][0]}" in done.stderr


@pytest.mark.slow
def test_the_table_keeps_names_as_text_and_bad_input_exits_with_2(tmp_path):
    (tmp_path / "own.yaml").write_text("energy: {name: '[red]x', per_kwh: 0.5}\ncurrency: EUR")
    arguments = ["bill", "--tariff", tmp_path / "own.yaml", "--load", meter_file(tmp_path), "--timezone"]
    done = cli(*arguments, ZONE)
    assert re.search(r"energy +\[red]x +24.00 kWh +0.5 +12.00.*Total: 12.00 EUR", done.stdout, re.DOTALL)
    done = cli(*arguments, "Los Angeles")
    assert (done.returncode, done.stdout) == (2, "")
    assert "did you mean 'America/Los_Angeles'" in done.stderr


def test_options_reach_the_reader_and_the_tariff(tmp_path):
    load = meter_file(tmp_path, shop=1.0, mill=2.0)
    assert bill("e-19", load, ZONE, column="mill", multiplier=3).total == pytest.approx(6 * E_19_DAY)
    found = bill("bev-1", load, ZONE, column="shop", file_timezone="UTC", billing_day=15, blocks=3, prorate=True)
    assert [(str(month.first), month.blocks) for month in found.months] == [("2019-06-15", 3)]
    assert found.components["subscription"] == pytest.approx(3 * 12.41 / 30)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"shop": 1, "mill": 2}, {}, "holds 'shop', 'mill'; set --column"),
        ({"usage": [1] * 95 + [None]}, {}, r"load\.csv.*--(unit|gaps)"),
        ({}, {"gaps": "skip"}, "--gaps: "),
        ({}, {"billing_day": 31}, "--billing-day: 31"),
        ({}, {"record": 1}, "only URDB files have records"),
    ],
)
def test_messages_name_the_flag(tmp_path, columns, options, cause):
    with pytest.raises(InputError, match=cause):
        bill("b-10", meter_file(tmp_path, **columns), ZONE, **options)


def test_the_record_in_force_is_used(tmp_path, urdb):
    path = urdb(
        {"name": "old", "enddate": "2019-06-30"}, {"name": "new", "startdate": "2019-07-01", "enddate": "2019-07-01"}
    )
    assert [bill(path, meter_file(tmp_path), ZONE, record=record).tariff for record in (None, 1)] == ["new", "old"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern", ["meters/PGE_test1.csv", "meters/Inland_*.xml", "loads/RefBldg*.csv", "loads/*Warehouse.dat"]
)
def test_every_kilowatt_hour_of_a_public_meter_file_is_billed_once(shared, pattern):
    (path,) = (shared / "data").glob(pattern)
    found = bill("e-19", path, ZONE).table().query("component == 'energy'")["quantity"].sum()
    assert found == pytest.approx(read_meter(path, ZONE)["kwh"].sum(), rel=1e-9)


def test_a_tariff_made_in_python(tmp_path):
    assert bill(Tariff(energy={"per_kwh": 0.25}), meter_file(tmp_path), ZONE).total == pytest.approx(6)


@pytest.mark.slow
def test_billing_does_not_import_cvxpy():
    code = "import sys, feederlab.runner.billing; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
