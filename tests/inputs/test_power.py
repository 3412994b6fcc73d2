from datetime import date, timedelta

import pytest

from feederlab.core.errors import InputError
from feederlab.inputs.power import read_meter
from feederlab.inputs.sources import PowerSource

HOURS = list(range(24))
ZONE = "America/Los_Angeles"
YEAR = [date(2001, 1, 1) + timedelta(days=day) for day in range(365)]


def quarters(header, cells):
    return [
        header,
        *(f"2019-07-15 {hour}:{minute:02},{cells}" for hour in HOURS for minute in (0, 15, 30, 45)),
    ]


def test_wide_names_and_units(power):
    table = power(quarters("time,007,b (kWh),c_mw,d [W],line_w,wh_1,b_kvar", "1,1,1,1,1,1,1"))
    assert table.names == ["007", "b", "c", "d", "line_w", "wh_1"]
    assert table.kw[0].tolist() == [1, 4, 1000, 0.001, 1, 1]
    assert table.places[0].line == 1


@pytest.mark.parametrize(
    ("header", "cells", "kw"),
    [
        ("time,kw", "2", 2),
        ("time,kwh_delivered,price_per_kwh", "2,0.1", 8),
        ("time,Usage (K Wh)", "2", 8),
        ("time,power_w,voltage", "2,240", 0.002),
        ("time,USAGE,UNITS,COST", "2,kWh,$0.10", 8),
        ("time,IMPORT (kWh),EXPORT (kWh)", "2,0.5", 6),
        ("time,meter,kwh", "1234,2", 8),
    ],
)
def test_one_series_for_several_loads(power, header, cells, kw):
    table = power(quarters(header, cells), loads={"x": 1, "y": 2.5})
    assert (table.names, table.places) == (["x", "y"], [None, None])
    assert table.kw[0] == pytest.approx([kw, 2.5 * kw])


@pytest.mark.parametrize(
    ("lines", "keys", "cause"),
    [
        (quarters("time,kw", "1"), {}, r"set `feeder\.loads\.loads`"),
        (quarters("time,usage", "1"), {"loads": "x"}, r"set `feeder\.loads\.unit`"),
        (["All values in kWh", *quarters("time,a", "1")], {}, r"mentions 'kWh'.*`feeder\.loads\.unit`"),
        (quarters("time,a,b", "1,2"), {"loads": "x"}, r"set `feeder\.loads\.column`"),
        (quarters("time,a,a", "1,2"), {}, "more than one column for 'a'"),
        (quarters("time,type,usage", "Natural gas usage,2"), {}, "not electricity"),
        (["kw", *["1"] * 8759], {"loads": "x"}, "8,759 rows"),
    ],
)
def test_what_a_key_must_settle(power, lines, keys, cause):
    with pytest.raises(InputError, match=cause):
        power(lines, **keys)


@pytest.mark.parametrize(("heading", "names"), [("load", "a b"), ("meter_id", "007 632"), ("Anschluss", "a b")])
def test_long_tables(power, heading, names):
    first, second = names.split()
    rows = [f"2019-07-15 {hour}:00,{first},{hour}" for hour in HOURS]
    lines = [f"time,{heading},kwh", *rows, *quarters("", f"{second},1")[1:]]
    table = power(lines)
    assert (table.names, [place.line for place in table.places]) == ([first, second], [2, 26])
    assert table.kw.tolist() == [[hour, 4] for hour in HOURS]
    assert power(lines, column=second).names == [second]


def test_loads_named_like_hours(power):
    header = "time," + ",".join(str(hour + 1) for hour in HOURS)
    assert power(quarters(header, ",".join(["1"] * 24))).kw.shape == (24, 24)


def test_stamps_after_many_loads(power):
    names = [f"n{number}" for number in range(40)]
    lines = [",".join([*names, "time"]), *("1," * 40 + f"2019-07-15 {hour}:00" for hour in HOURS)]
    assert power(lines).names == names
    with pytest.raises(InputError, match="has none then"):
        power(lines, "2019-07-16")


def test_a_daily_shape(power):
    assert power(None, step_s=1800, daily=HOURS, loads={"a": 2}).kw[1:4, 0].tolist() == [0, 2, 2]


def test_a_year_shape_is_aligned_by_weekday_in_standard_time(power):
    lines = ["kW", *map(str, range(8760))]
    # Saturday 1 June is day 151 counting from 0, and day 153 is a Saturday in a year that starts on a Sunday.
    assert power(lines, "2019-06-01", loads="a").kw[0, 0] == 153 * 24 - 1
    assert power(lines, "2019-06-01", loads="a", first_weekday="tue").kw[0, 0] == 151 * 24 - 1
    assert power(lines, "2019-06-01", loads="a", daylight_saving=True).kw[0, 0] == 153 * 24
    assert power(lines, "2019-12-31", 2, loads="a", align="date").kw[23:25, 0].tolist() == [8759, 0]
    assert power(lines, "2020-02-29", loads="a", align="date").kw[0, 0] == 58 * 24


def test_shares_of_a_year_with_a_weekend(power):
    days = [1 if day % 7 in (2, 3) else 3 for day in range(365)]  # 1 January is a Thursday
    lines = [repr(share / 887 / 24) for share in days for _ in HOURS]
    table = power(lines, "2019-01-11", 4, loads={"a": 887 * 24})  # Friday to Monday
    assert table.kw[::24, 0] == pytest.approx([3, 1, 1, 3])
    assert "Thursday" in table.notes[0]


def test_openei_building(power):
    header = "Date/Time,Electricity:Facility [kW](Hourly),Gas:Facility [kW](Hourly)"
    header += ",Electricity:Facility [kW](Monthly)"
    rows = [f" {day:%m/%d}  {hour + 1:02}:00:00,{day.day}.{hour:02},9" for day in YEAR for hour in HOURS]
    # Noon on Monday 15 July is 11:00 standard time on Monday 17 July.
    assert power([header, *rows], loads="a").kw[12, 0] == 17.11


def test_pvwatts(power):
    titles = ['"PVWatts"', '"DC System Size (kW)","4"', '"","Jan","0"', '"","Feb","0"', '"","Mar","0"']
    header = '"Month","Day","Hour","Beam Irradiance (W/m2)","DC Array Output (W)","AC System Output (W)"'
    rows = [f"{day.month},{day.day},{hour},1,1,{day.day}{hour:02}0" for day in YEAR for hour in HOURS]
    assert power([*titles, header, *rows, "Totals,,,1,1,1"], loads={"a": 2}).kw[12, 0] == pytest.approx(30.22)


def test_a_utility_export_keeps_its_own_intervals(write):
    rows = [f"Electric usage,11/3/19,{h}:00,{h}:59,{row},$0.10 ," for row, h in enumerate([0, 1, 1, 2])]
    lines = ["\ufeffName,A B", "", "TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES", *rows]
    frame = read_meter(PowerSource(file=write(lines), date_order="mdy"), ZONE)
    assert list(frame.columns) == ["name", "start", "end", "kw", "kwh"]
    assert frame.start.dt.strftime("%H%z").tolist() == ["00-0700", "01-0700", "01-0800", "02-0800"]
    assert frame.kwh.tolist() == [0, 1, 2, 3]


def test_a_meter_is_refused_plainly(write, day, tmp_path):
    for path, zone, cause in [
        (tmp_path / "none.csv", ZONE, "no file"),
        (write(day), "Mars", "not a time zone"),
        (write(day[:5] + day[6:], "gap.csv"), ZONE, "set `gaps`"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_meter(path, zone)


def feed(*channels):
    """A Green Button feed with 24 hours for each (title, unit code, direction, value)."""
    entries = []
    for number, (title, unit, direction, value) in enumerate(channels):
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration>"
            f"<e:start>{1563174000 + 3600 * hour}</e:start></e:timePeriod>"
            f"<e:value>{value}</e:value></e:IntervalReading>"
            for hour in HOURS
        )
        entries += [
            f'<link rel="self" href="m/{number}"/><link rel="related" href="t/{number}"/>'
            f"<title>{title}</title><content><e:MeterReading/></content>",
            f'<link rel="self" href="t/{number}"/><content><e:ReadingType><e:uom>{unit}</e:uom>'
            f"<e:flowDirection>{direction}</e:flowDirection><e:powerOfTenMultiplier>-1</e:powerOfTenMultiplier>"
            "</e:ReadingType></content>",
            f'<link rel="up" href="m/{number}/b"/><content><e:IntervalBlock>{readings}</e:IntervalBlock></content>',
        ]
    body = "".join(f"<entry>{entry}</entry>\n" for entry in entries)
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{body}</feed>'


def test_green_button(power):
    solar_home = feed(("In", 72, 1, 30000), ("Out", 72, 19, 5000), ("Gas", 169, 1, 7))
    assert power(solar_home, loads="a").kw[:, 0] == pytest.approx([2.5] * 24)
    assert power(solar_home, loads="a", column="out").kw[0, 0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (feed(("A", 72, 1, 1), ("B", 72, 1, 1)), r"'A', 'B'; set `feeder\.loads\.column`"),
        (feed(("A", 72, 1, "x")), "value is 'x' in the IntervalReading that starts at 1563174000"),
        (feed(("A", 72, 1, 1))[:-200], ":3: the XML is damaged"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<html></html>", "no Green Button"),
    ],
    ids=["two meters", "value", "cut", "entities", "other"],
)
def test_bad_green_button(power, content, cause):
    with pytest.raises(InputError, match=cause):
        power(content, loads="a")
