import csv
import gzip
import io
import json
import math
import random
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from pydantic import ValidationError

from feederlab.core.calendar import Calendar
from feederlab.core.charging_session import ChargingSession
from feederlab.core.errors import InputError
from feederlab.inputs.records import read_records, records_during
from feederlab.inputs.sessions.source import RecordSource

ZONE = "America/Los_Angeles"
HEAD = "id,arrival,departure,kwh"
STAY = "2019-07-15 22:00,2019-07-16 06:00"


def at(wall, zone=ZONE, fold=0):
    return int(datetime.fromisoformat(wall).replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp())


NIGHT = (at("2019-07-15 22:00"), at("2019-07-16 06:00"))


def acn(**fields):
    """A synthetic record in ACN-Data's form."""
    return {
        "_id": "x",
        "sessionID": "a",
        "stationID": "s1",
        "siteID": "0002",
        "connectionTime": "Wed, 25 Apr 2018 11:08:00 GMT",
        "disconnectTime": "Wed, 25 Apr 2018 13:08:00 GMT",
        "doneChargingTime": None,
        "kWhDelivered": 5.0,
        "timezone": ZONE,
        "userInputs": [{"kWhRequested": 9}],
    } | fields


@pytest.fixture
def read(write):
    def read(content, **keys):
        return read_records(RecordSource(file=write(content), **{"charger_kw": 7.2} | keys), ZONE)

    return read


@pytest.fixture
def during(write):
    def during(content, start, days=1, zone=ZONE, **keys):
        source = RecordSource(file=write(content), charger_kw=7.2, **keys)
        return records_during(read_records(source, zone), source, Calendar(date.fromisoformat(start), days, 900, zone))

    return during


@pytest.mark.parametrize(
    "content",
    [
        [HEAD, f"a,{STAY},40.5"],
        f"{HEAD}\r\na,{STAY},40.5\r\n".encode("utf-16"),
        gzip.compress(f"{HEAD}\na,{STAY},40.5".encode()),
        ["Fleet report", "", HEAD, ",,,kWh", f"a,{STAY},40.5", "Total,,,40.5"],
        ["Session ID;Plug-in;Plug-out;Energy (Wh)", "a;15.07.2019 22:00;16.07.2019 06:00;40.500,0"],
        ["id,Start Date,Start Time,End Date,End Time,Total kWh", "a,7/15/19,10:00 PM,7/16/19,6:00 AM,40.5"],
        ["id,date,arrival,departure,energy", "a,2019-07-15,22:00,06:00,40.5"],
        ["id,start_utc,end_utc,energyWh", "a,2019-07-16 05:00,2019-07-16 13:00,40500"],
        ["id,start,start time zone,end,end time zone,kwh", "a,2019-07-16 01:00,EDT,2019-07-16 13:00,UTC,40.5"],
        [HEAD, f"a,{NIGHT[0]},{NIGHT[1]},40.5"],
        [HEAD, "a,0019-07-15 22:00,0019-07-16 06:00,40.5"],
        [f"{HEAD},departure (estimated),kwh requested,site", f"a,{STAY},40.5,2019-07-16 09:00,60,depot"],
    ],
)
def test_a_night_reads_the_same_however_it_is_saved(read, content):
    records = read(content)
    assert (records.usable, records.unusable) == ((ChargingSession("a", *NIGHT, 40.5, 7.2),), ())


def test_a_workbook_is_read_from_the_sheet_with_records(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this export"])
    sheet = book.create_sheet("stays")
    sheet.append(["id", "date", "arrival", "departure", "kWh"])
    sheet.append([7, date(2019, 7, 15), timedelta(hours=22), timedelta(hours=6), 40.5])
    book.save(data)
    assert read(data.getvalue()).usable == (ChargingSession("7", *NIGHT, 40.5, 7.2),)


def test_columns_are_mapped(read):
    columns = {"arrival": "in", "departure": "out", "energy": "e", "power": "p", "site": "lot", "charger": "post"}
    rows = ["in,out,e,p,lot,post", f"{STAY},40500,11,=1+1,3", f"{STAY},900,,b,", f"{STAY},900,,,"]
    records = read(rows, columns=columns, energy_unit="wh")
    assert records.usable == (
        ChargingSession("line 2", *NIGHT, 40.5, 11, "3", "=1+1"),
        ChargingSession("line 3", *NIGHT, 0.9, 7.2, None, "b"),
    )
    assert [each.reason for each in records.unusable] == ["no site"]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ([f"{HEAD},energy", f"a,{STAY},4,5"], {}, r":1: the energy could be any of 'kwh', 'energy'.*`columns.energy`"),
        (["arrival,x,kwh", f"{STAY},4"], {}, r":1: found no column .* departure.*`columns.departure`"),
        ([HEAD, f"a,{STAY},4"], {"columns": {"energy": "kwhh"}}, r":1: `columns.energy` is 'kwhh'.*did you mean 'kwh'"),
        ([HEAD, f"a,{STAY},4"], {"charger_kw": None}, r":2: .*no charging power.*`charger_kw`"),
        ([HEAD, "a,01/07/2019 08:00,01/07/2019 09:00,4"], {}, r":2: .*`date_order`"),
        ([HEAD, "a,2019-07-15,2019-07-16,4"], {}, r":1: .*dates without times"),
        ([HEAD, "a,22:00,06:00,4"], {}, r":1: the arrivals are times of day"),
        (["arrival,departure,energy", f"{STAY},40500"], {}, r":2: .*`energy_unit`"),
        (["arrival,departure,kw", f"{STAY},4"], {"columns": {"energy": "kw"}}, "no unit of energy"),
        ([HEAD, f"a,{STAY},0"], {}, r":2: no record is usable: no energy \(1\)"),
        ([HEAD], {}, "no values below the header"),
        ("", {}, "empty"),
        ('{"_items": []}', {}, "no records"),
        ('{"_error": {"code": 401}}', {}, "no list of records.*'_error'"),
        (json.dumps([acn(), acn()])[:-30], {}, ":1: this is not valid JSON.*cut short"),
    ],
)
def test_bad_input_is_named(read, content, keys, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content, **keys)
    assert [problem.place.file.name for problem in caught.value.problems] == ["data.csv"]


@pytest.mark.parametrize(
    "keys", [{"columns": {"arival": "a"}}, {"charger_kw": 0}, {"energy_unit": "kW"}, {"power_unit": "kWh"}]
)
def test_bad_keys_are_refused(write, keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        RecordSource(file=write("x"), **keys)


def test_the_source_imports_little():
    code = "import sys, feederlab.inputs.record_source; print({'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_every_row_is_usable_or_reported(read):
    rows = {
        "b,,2019-07-16 06:00,4": "no arrival",
        "c,2019-07-15 22:00,soon,4": "unreadable departure ('soon')",
        "d,2019-02-30 22:00,2019-07-16 06:00,4": "unreadable arrival ('2019-02-30 22:00')",
        f"e,{STAY},": "no energy",
        f"f,{STAY},-1": "negative energy (-1)",
        f"g,{STAY},lots": "unreadable energy ('lots')",
        f"h,{STAY},4,5": "more cells than the header ('5' is left over)",
        f"i,{STAY},4.5.1": "unreadable energy ('4.5.1')",
        "j,2019-07-15 22:00,2019-07-15 22:00,4": "departure not after arrival (2019-07-15 22:00 to 2019-07-15 22:00)",
    }
    records = read([HEAD, *rows, f"a,{STAY},900", f"a,{STAY},900.0", "a,2019-07-15 08:00,2019-07-15 09:00,4"])
    assert [(each.name, each.kwh, each.max_kw) for each in records.usable] == [("a (line 13)", 4, 7.2), ("a", 900, 7.2)]
    expected = [(line, row[0], reason) for line, (row, reason) in enumerate(rows.items(), 2)]
    expected.append((12, "a", "duplicate (of line 11)"))
    assert [(each.place.line, each.name, each.reason) for each in records.unusable] == expected
    assert "10 of 12 records cannot be used: unreadable energy (2), no arrival (1)" in records.notes[0]
    assert "'b' at line 2" in records.notes[0]


def test_vehicles_without_ids_are_duplicates_only_if_every_cell_agrees(read):
    records = read(["arrival,departure,kwh,driver", f"{STAY},4,x", f"{STAY},4,y", f"{STAY},4,x"])
    assert [each.name for each in (*records.usable, *records.unusable)] == ["line 2", "line 3", "line 4"]
    assert len(records.usable) == 2


ITEMS = json.dumps([acn(), None, acn(sessionID="b", kWhDelivered=None)], indent=2)


@pytest.mark.parametrize(
    "content",
    [
        ITEMS,
        ITEMS.encode("utf-16"),
        ITEMS[:-1],
        f"// saved by hand\n{ITEMS}",
        f'{{"_items": {ITEMS}}}',
        f'[{{"_items": {ITEMS}}}]',
        f'{{"_meta": {{}}, "_items": {ITEMS[:-2]},\n',
        f'{{"_meta": {{}}, "_items": {ITEMS[:-2]},\n]\n}}',
        "\n".join(map(json.dumps, json.loads(ITEMS))),
    ],
    ids=range(9),
)
def test_acn_data_in_each_of_its_forms(read, content):
    records = read(content)
    assert records.usable == (ChargingSession("a", at("2018-04-25 04:08"), at("2018-04-25 06:08"), 5, 7.2, "s1"),)
    assert [(each.place.line, each.name) for each in records.unusable] == [(2, "record 2"), (3, "b")]


@pytest.mark.parametrize(
    ("done", "end_s"),
    [("12:08:00", 3600), ("13:08:40", 7200), ("14:00:00", None), ("11:08:00", None), ("11:20:00", None)],
)
def test_a_plausible_end_of_charging_gives_steady_power(read, done, end_s):
    records = read(json.dumps([acn(doneChargingTime=f"Wed, 25 Apr 2018 {done} GMT")]))
    assert records.usable[0].progress == (((0, 0), (end_s, 5)) if end_s else ())
    assert bool(records.notes) == (end_s is None)


def test_measured_current_is_scaled_to_the_delivered_energy(read):
    stamps = [f"Wed, 25 Apr 2018 11:{minute}:00 GMT" for minute in (10, 20, 30, 40)]
    series = {"timestamps": stamps, "current": [32, 32, 16, 0]}
    items = [
        acn(kWhDelivered=3, chargingCurrent=series),
        acn(sessionID="b", kWhDelivered=30, chargingCurrent=series),
        acn(sessionID="c", chargingCurrent=series | {"timestamps": [*stamps[:3], "?"]}),
    ]
    records = read(json.dumps(items), charger_kw=6.6)
    measured, *others = records.usable
    assert measured.progress == ((0, 0), (120, 0), (1320, pytest.approx(2.4)), (1920, 3))
    assert measured.max_kw == pytest.approx(7.2)
    assert [each.progress for each in others] == [(), ()]
    assert "are not used: 2, first at record 2" in records.notes[0]


@pytest.mark.parametrize("cell", ["8 8 0 4.4 0", "8;8;0;4.4", '"[8, 8, 0, 4.4]"', '"8 8 0 4,4"', '"8,8,0,4.4"'])
def test_a_sequence_needs_neither_energy_nor_power(read, cell):
    (record,) = read(["arrival,departure,sequence", f"{STAY},{cell}"], charger_kw=None).usable
    assert record.progress == ((0, 0), (1800, 4), (2700, 4), (3600, record.kwh))
    assert (record.kwh, record.max_kw) == (pytest.approx(5.1), 8)


def test_a_thousands_mark_does_not_part_a_sequence(read):
    records = read(["arrival,departure,sequence (W)", f"{STAY},800.0 400.0", f'{STAY},"7,200.0 400.0"'])
    assert [each.kwh for each in records.usable] == [pytest.approx(0.3)]
    assert [each.place.line for each in records.unusable] == [3]


def test_a_sequence_is_fitted_to_the_energy_and_the_stay(read):
    short = "2019-07-15 22:00,2019-07-15 23:30"
    rows = [f"a,{STAY},15,8 4", f"b,{short},,8 4", f"c,{short},,8 4 4", f"d,{STAY},,8 x", f"e,{STAY},,0 0"]
    records = read([f"{HEAD},sequence", *rows], interval="1h")
    assert [(each.kwh, each.max_kw, each.progress) for each in records.usable] == [
        (15, 10, ((0, 0), (3600, 10), (7200, 15))),
        (10, 8, ((0, 0), (3600, 8), (5400, 10))),
        (16, 8, ()),
    ]
    assert [each.reason for each in records.unusable] == ["unreadable sequence ('8 x')", "no energy"]
    assert len(records.notes) == 4


@pytest.mark.parametrize(
    ("stay", "hours"),
    [
        ("2019-03-09 22:00,2019-03-10 06:00", 7),
        ("2019-11-02 22:00,2019-11-03 06:00", 9),
        ("2019-11-03 01:45,2019-11-03 01:15", 0.5),
        ("2019-03-10 02:30,2019-03-10 04:00", 0.5),
    ],
)
def test_stays_across_clock_changes(read, stay, hours):
    (record,) = read([HEAD, f"a,{stay},1"]).usable
    assert record.departure_s - record.arrival_s == hours * 3600


def test_only_arrivals_count_and_departures_are_not_cut(during):
    rows = [HEAD, "a,2019-07-14 23:59,2019-07-15 06:00,4", f"b,{STAY},4", "c,2019-07-16 00:00,2019-07-16 06:00,4"]
    assert during(rows, "2019-07-15") == (
        (ChargingSession("b", *NIGHT, 4, 7.2),),
        ["data.csv: 1 of 3 usable records arrive from 2019-07-15 to 2019-07-15"],
    )
    with pytest.raises(InputError, match=r"data.csv: .*from 2019-07-14 to 2019-07-16; set `first_day`"):
        during(rows, "2024-07-15")


def test_first_day_keeps_the_wall_clock(during):
    rows = [f"{HEAD},done", f"a,{STAY},4,2019-07-16 05:30"]
    (winter,), notes = during(rows, "2024-01-08", first_day="2019-07-15")
    assert (winter.arrival_s, winter.progress, notes) == (at("2024-01-08 22:00"), ((0, 0), (27000, 4)), [])
    (spring,), notes = during(rows, "2024-03-09", first_day="2019-07-15")
    assert (spring.departure_s - spring.arrival_s, spring.progress) == (7 * 3600, ())
    assert "Monday and the study starts on a Saturday" in notes[0]
    assert "clock change" in notes[1]


def test_first_day_keeps_the_times_of_the_zone_that_the_file_names(during):
    (record,), notes = during(json.dumps([acn()]), "2018-04-25", zone="Europe/Paris", first_day="2018-04-25")
    assert record.arrival_s == at("2018-04-25 04:08", "Europe/Paris")
    assert ZONE in notes[0]


@pytest.mark.parametrize("seed", range(24))
def test_synthetic_records_survive_any_shift(during, seed):
    rng = random.Random(seed)
    zone = rng.choice([ZONE, "Europe/Paris", "Australia/Lord_Howe", "Asia/Kolkata"])
    days = ["2019-03-09", "2019-03-30", "2019-04-06", "2019-10-05", "2019-10-26", "2019-11-02"]
    first_day, start = rng.choice(days), rng.choice(days)
    rows, stays = [f"{HEAD},sequence"], {}
    for name in map(str, range(60)):
        arrival_s, stay_s = at(first_day, zone) + rng.randrange(46 * 3600), rng.choice([900, 2000, 9000, 60_000])
        kw = [rng.choice([0, 3.3, 11]) for _ in range(rng.randrange(stay_s // 900))] + [1]
        stamps = [datetime.fromtimestamp(each, UTC).isoformat() for each in (arrival_s, arrival_s + stay_s)]
        rows.append(",".join([name, *stamps, "", " ".join(map(str, kw))]))
        stays[name] = (datetime.fromtimestamp(arrival_s, ZoneInfo(zone)), stay_s, sum(kw) / 4)
    records, _ = during(rows, start, 2, zone, first_day=first_day)
    assert sorted(each.name for each in records) == sorted(stays)
    assert all(a.arrival_s <= b.arrival_s for a, b in pairwise(records))
    for record in records:
        arrival, stay_s, kwh = stays[record.name]
        wall = arrival.replace(tzinfo=None) + (date.fromisoformat(start) - date.fromisoformat(first_day))
        assert record.arrival_s in {at(wall.isoformat(), zone, fold) for fold in (0, 1)}
        assert record.kwh == pytest.approx(kwh)
        length_s = record.departure_s - record.arrival_s
        assert length_s > 0
        assert abs(length_s - stay_s) <= 3600
        if record.progress or length_s >= stay_s:
            assert (record.progress[0], record.progress[-1][1]) == ((0, 0), record.kwh)
            assert record.progress[-1][0] <= length_s
        for (a_s, a_kwh), (b_s, b_kwh) in pairwise(record.progress):
            assert 0 <= (b_kwh - a_kwh) * 3600 / (b_s - a_s) <= record.max_kw + 1e-6


@pytest.mark.parametrize(
    ("name", "keys", "form", "counts", "note"),
    [
        (
            "acndata_sessions_caltech.json",
            ("sessionID", "connectionTime", "disconnectTime", "kWhDelivered"),
            "%a, %d %b %Y %H:%M:%S %z",
            (2114, 0),
            "ends of charging",
        ),
        (
            "acn_jpl_2019-05-01_2019-08-31.csv.gz",
            ("session_id", "arrival", "departure", "delivered_energy (kWh)"),
            "%Y-%m-%d %H:%M:%S%z",
            (6026, 0),
            "not 'requested_energy (kWh)'",
        ),
        (
            "station_data_dataverse.csv",
            ("sessionId", "created", "ended", "kwhTotal"),
            "00%y-%m-%d %H:%M:%S",
            (3340, 55),
            "0014",
        ),
    ],
)
def test_public_files(read, shared, name, keys, form, counts, note):
    path = shared / "data" / "sessions" / name
    with (gzip.open if name.endswith(".gz") else open)(path, "rt") as file:
        rows = json.load(file) if name.endswith(".json") else list(csv.DictReader(file))

    def instant_s(text):
        moment = datetime.strptime(text.replace("GMT", "+0000"), form)
        return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(ZONE)).timestamp()

    cells = [[row[key] for key in keys] for row in rows]
    expected = {key: (instant_s(a), instant_s(b), float(kwh)) for key, a, b, kwh in cells if float(kwh) > 0}
    records = read(path)
    assert {each.name: (each.arrival_s, each.departure_s, each.kwh) for each in records.usable} == expected
    assert (len(records.usable), len(records.unusable)) == counts == (len(expected), len(rows) - len(expected))
    assert math.fsum(each.kwh for each in records.usable) == math.fsum(float(row[3]) for row in cells)
    assert note in records.notes[0]
