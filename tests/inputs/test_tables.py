"""One table, saved in many ways."""

import gzip
from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest

from feederlab.core.errors import InputError
from feederlab.inputs import limits

HOURS = list(range(24))


@pytest.mark.parametrize(
    "save",
    [
        lambda day: gzip.compress("\n".join(day).encode()),
        lambda day: "\r\n".join(day).replace(",", "\t").encode("utf-16"),
        lambda day: ["sep=|", *(line.replace(",", "|") for line in day)],
        lambda day: ["Time;a", *(line.replace(",", ";") + ",0" for line in day[1:])],
        lambda day: [
            "Réseau",
            "Start,2019-07-15",
            "End,2019-07-16",
            ",",
            *day[:9],
            "",
            *day[9:],
            "Total,276",
        ],
        lambda day: ["# a remark", day[0], ",kW", *day[1:]],
        lambda day: [*day[:13], day[0], *day[13:]],
        lambda day: [day[0], *day[:0:-1]],
        lambda day: [",time,a,", *(f"{row},{line}," for row, line in enumerate(day[1:]))],
        lambda day: [",a", *day[1:]],
        lambda day: ["time,a (kW)", *(f"{line} kW" for line in day[1:])],
    ],
    ids="gzip utf16 hint semicolon titles units joined reversed index unnamed unit-in-cell".split(),  # noqa: SIM905
)
def test_text_forms(power, day, save):
    table = power(save(day))
    assert (table.names, table.kw[:, 0].tolist()) == (["a"], HOURS)


def test_parquet(power, tmp_path):
    index = pd.date_range("2019-07-15 07:00", periods=24, freq="h", tz="UTC")
    pd.DataFrame({"a": HOURS, "b": 1.234}, index=index).to_parquet(tmp_path / "t.parquet")
    assert power(tmp_path / "t.parquet").kw.tolist() == [[hour, 1.234] for hour in HOURS]


def test_workbook(power, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    book.active.append(["About this workbook"])
    for name, kw in (("Low", 1.234), ("High", 5)):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Time", 632])
        for hour in HOURS:
            sheet.append([datetime(2019, 7, 15), time(hour), kw * hour])
        book.save(path)
        if name == "Low":
            assert (power(path).names, power(path).kw[2, 0]) == (["632"], 2.468)
    assert power(path, sheet="high").kw[2, 0] == 10
    with pytest.raises(InputError, match=r"'Low', 'High' all hold tables; set `feeder\.loads\.sheet`"):
        power(path)


@pytest.mark.parametrize(
    ("cell", "keys", "value"),
    [
        ("1,234.5", {}, 1234.5),
        ("1.234,5", {}, 1234.5),
        ("1\xa0234,5", {}, 1234.5),
        ("0,125", {}, 0.125),
        ("\u22122.5", {}, -2.5),
        ("($2.50)", {}, -2.5),
        ("1E-3", {}, 0.001),
        ("1,234", {"decimal": "point"}, 1234),
        ("1,234", {"decimal": "comma"}, 1.234),
        ("1.234", {"decimal": "comma"}, 1234),
    ],
)
def test_numbers(power, cell, keys, value):
    assert power(["time;a", f"2019-07-15;{cell}"], interval="24h", **keys).kw[0, 0] == value


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("1,234", r"`feeder\.loads\.decimal`"),
        ("1.234", r"`feeder\.loads\.decimal`"),
        ("12 5", "not a number"),
        ("#DIV/0!", "not a number"),
        ("inf", "not a number"),
        ("1e999", "too large"),
    ],
)
def test_unclear_numbers(power, cell, cause):
    with pytest.raises(InputError, match=f":2: '{cell}' in column 'a' .*{cause}"):
        power(["time;a", f"2019-07-15;{cell}"], interval="24h")


@pytest.mark.parametrize(
    ("line", "row", "cause"),
    [
        (5, "2019-07-15 03:00,3,5", "'5' is left over"),
        (5, '2019-07-15 03:00,"3', "never closed"),
        (5, "2019-07-32 03:00,3", "is not a date"),
        (2, "soon,0", "'soon' is not a date"),
        (25, "2019-07-15 23:00 XYZ,0", "unknown time zone"),
    ],
)
def test_a_bad_row_is_named(power, day, line, row, cause):
    day[line - 1] = row
    with pytest.raises(InputError, match=f":{line}: .*{cause}"):
        power(day)


def test_stamps_that_cannot_be_read_do_not_pass_for_a_daily_shape(prices):
    with pytest.raises(InputError, match=":2: 'H0 of 2019' is not a date"):
        prices(["time,price", *(f"H{hour} of 2019,0.1" for hour in HOURS)])


def test_code_pages(power, day):
    assert power("\n".join(["time,café", *day[1:]]).encode("cp1252")).names == ["café"]
    assert power("\n".join(["Нагрузка", *day]).encode("cp1251")).names == ["a"]
    polish = "\n".join(["time,Łódź", *day[1:]]).encode("cp1250")
    assert power(polish, encoding="cp1250").names == ["Łódź"]
    with pytest.raises(InputError, match=r"`feeder\.loads\.encoding`"):
        power(polish)


@pytest.mark.parametrize(
    ("limit", "most", "what"),
    [
        ("ROWS", 20, "rows"),
        ("COLUMNS", 1, "columns"),
        ("CELLS", 20, "cells"),
        ("STEP_VALUES", 20, "steps times"),
    ],
)
def test_limits(power, day, monkeypatch, limit, most, what):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(InputError, match=f"the limit is {most} {what}"):
        power(day)
