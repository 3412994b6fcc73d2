"""The public files, against totals worked out with the standard library alone."""

import csv
import gzip
import json
import re

import pytest

from feederlab.inputs.power import read_meter
from feederlab.inputs.sites import read_sites

ZONE = "America/Los_Angeles"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(("month", "days"), [("06", 30), ("07", 31)])
@pytest.mark.parametrize("node", ["NP15SLAK_5_N001", "SP26SLAK_5_N001", "ZP26SLAK_5_N001"])
def test_caiso(shared, prices, month, days, node):
    path = shared / f"data/prices/caiso_oasis_2019-{month}.csv"
    expected = [float(row[14]) / 1000 for row in sorted(rows_of(path)) if (row[7], row[9]) == (node, "LMP")]
    assert prices(path, f"2019-{month}-01", days, node=node).per_kwh.tolist() == expected


def test_entsoe(shared, prices):
    path = shared / "data/prices/entsoe_FR_Day-ahead_Prices_2022.csv"
    expected = [float(row[1]) / 1000 for row in rows_of(path)[1:] if row[1]]
    assert prices(path, "2022-01-01", 365, zone="Europe/Paris").per_kwh.tolist() == expected


def test_avoided_costs(shared, prices):
    path = shared / "data/prices/acc2022_PGE_Energy.csv"
    expected = [float(row[8]) / 1000 for row in rows_of(path)[1:]]
    assert prices(path, "2020-01-01", 365, column="2030").per_kwh.tolist() == expected
    assert len(prices(path, "2030-01-01", 365).per_kwh) == 8760


@pytest.mark.parametrize(
    "building",
    ["MediumOffice", "MidriseApartment", "PrimarySchool", "RetailStore", "Supermarket", "Warehouse"],
)
def test_building_shapes(shared, power, building):
    path = shared / f"data/loads/crb8760_norm_LasVegas_{building}.dat"
    totals = json.loads((shared / "data/loads/total_electric_annual_kwh.json").read_text())
    kwh = totals["LasVegas"][building.lower()]
    start = "2018-01-01" if building == "RetailStore" else "2017-01-01"  # a Monday and a Sunday
    kw = power(path, start, 365, loads={"a": kwh}).kw[:, 0]
    assert kw == pytest.approx([kwh * float(line) for line in path.read_text().split()])
    assert kw.sum() == pytest.approx(kwh)


@pytest.mark.parametrize(
    ("pattern", "first_row", "column", "scale"),
    [("loads/RefBldg*", 1, 1, 1), ("solar/pvwatts*", 32, 11, 1e-3)],
)
def test_typical_years(shared, power, pattern, first_row, column, scale):
    (path,) = (shared / "data").glob(pattern)
    expected = [float(row[column]) * scale for row in rows_of(path)[first_row:]]
    assert power(path, "2017-01-01", 365, loads="a").kw[:, 0] == pytest.approx(expected)


def test_pge_export(shared):
    path = shared / "data/meters/PGE_test1.csv"
    frame = read_meter(path, ZONE)
    assert frame.kwh.tolist() == pytest.approx([float(row[4]) for row in rows_of(path)[6:]])
    assert [str(frame.start.min()), str(frame.end.max())] == [
        "2025-01-15 00:00:00-08:00",
        "2025-02-17 00:00:00-08:00",
    ]


def test_green_button(shared, power):
    (path,) = (shared / "data/meters").glob("Inland*")
    expected = [int(wh) / 1000 for wh in re.findall(r"</timePeriod>\s*<value>(\d+)", path.read_text())]
    assert power(path, "2011-01-01", 365, loads="a").kw[:, 0] == pytest.approx(expected)


def test_d0001(shared, power):
    folder = shared / "studies/d0001"
    header, *rows = csv.reader(gzip.decompress((folder / "loads_kw.csv.gz").read_bytes()).decode().splitlines())
    table = power(folder / "loads_kw.csv.gz", "2019-06-01", 61)
    assert table.names == header[1:]
    assert table.kw.tolist() == [list(map(float, row[1:])) for row in rows]
    assert len(read_sites(folder / "sites.csv")) == 96
