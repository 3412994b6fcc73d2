import gzip
import re

import numpy as np
import pandas as pd
import pytest

from feederlab.core.errors import InputError
from feederlab.inputs.ami.readings import read_meter_readings
from feederlab.inputs.ami.source import MeterSource

ZONE = "America/Los_Angeles"
JULY_FIRST_S = 1_561_964_400  # midnight in that zone
HEADER = "time,meter,voltage_pu,kw"
TWO_ROWS = ("2019-07-01 00:00,a,{},8", "2019-07-01 00:15,a,{},4")


@pytest.fixture
def read(tmp_path):
    def read(*lines, timezone=ZONE, **options):
        path = tmp_path / "meters.csv"
        path.write_text("\n".join(lines) + "\n")
        return read_meter_readings(MeterSource(file=path, timezone=timezone, **options))

    return read


def two_rows(first=1.0, second=0.975, tail=""):
    return [row.format(voltage) + tail for row, voltage in zip(TWO_ROWS, (first, second), strict=True)]


@pytest.mark.parametrize(
    ("header", "kw", "kvar"),
    [
        ("time,meter,voltage,kw,kvar", 8, 2),
        ("Timestamp,Meter ID,Voltage (V),Active Power (W),Reactive Power (var)", 0.008, 0.002),
        ("READ_TIME,METER_NUMBER,AVG_VOLTAGE,KWH_DELIVERED,KVARH", 32, 8),
        ("ReadDateTime,meterId,VoltageRMS,ActivePowerKW,ReactivePowerKVAr", 8, 2),
        ("interval_end,service_point_id,V,P [MW],Q [MVAr]", 8000, 2000),
        ("datetime,device_id,Vrms,energy_wh,q_kVArh", 0.032, 8),
    ],
)
def test_usual_headings_and_units(read, header, kw, kvar):
    readings = read(header, *two_rows(240, 234, ",2"), nominal_voltage=[240])
    assert readings.channels == [("a", "")]
    assert readings.times_s.tolist() == [JULY_FIRST_S, JULY_FIRST_S + 900]
    assert readings.voltage_pu[:, 0] == pytest.approx([1, 0.975])
    assert readings.power_kva[:, 0] == pytest.approx([kw + 1j * kvar, kw / 2 + 1j * kvar])


@pytest.mark.parametrize(
    ("heading", "first", "second"), [("V (p.u.)", 1, 0.975), ("vm_pu", 1, 0.975), ("V", 1, 0.975), ("kV", 7.2, 7.02)]
)
def test_voltage_in_per_unit_or_kilovolts(read, heading, first, second):
    readings = read(f"time,meter,{heading},kw", *two_rows(first, second), nominal_voltage=[7200])
    assert readings.voltage_pu[:, 0] == pytest.approx([1, 0.975])


def test_each_meter_takes_its_own_nominal_voltage_and_a_dead_one_needs_none(read):
    meters = {"a": (123, ""), "b": (234, ""), "c": (468, 480), "d": (0, ""), "e": (3, "")}
    rows = [f"2019-07-01 0{hour}:00,{name},{v},1,{own}" for hour in (0, 1) for name, (v, own) in meters.items()]
    readings = read("time,meter,volts,kw,nominal_voltage", *rows, nominal_voltage=[240, 120])
    assert readings.voltage_pu[0] == pytest.approx([1.025, 0.975, 0.975, 0, 0.025])


def test_exported_energy_is_taken_off_and_other_columns_are_named(read):
    readings = read("time,meter,voltage_pu,kwh_delivered,kwh_received,min_voltage", *two_rows(tail=",5,0.9"))
    assert readings.power_kva[:, 0].tolist() == [12, -4]
    assert "not read: 'min_voltage'" in readings.notes[0]


def test_options_settle_unknown_headings(read):
    columns = {"meter": "Zähler", "voltage": "Spannung", "power": "Leistung"}
    readings = read("time,Zähler,Spannung,Leistung", *two_rows(), columns=columns, power_unit="wh")
    assert readings.power_kva[:, 0] == pytest.approx([0.032, 0.016])


def test_phases_are_spelt_as_studies_spell_them_and_names_stay_text(read):
    phases = ["a", "B-N", "L3", "Phase AC", "12", "ABC"]
    rows = [f"2019-07-01 0{hour}:00,007,{phase},1,1" for hour in (0, 1) for phase in phases]
    readings = read("time,meter,phase,voltage_pu,kw", *rows)
    assert readings.channels == [("007", phase) for phase in ("", "12", "A", "B", "C", "CA")]


def test_units_may_have_a_row_of_their_own(read):
    readings = read("time,meter,voltage,p_kw", ",,kV,-", *two_rows(7.2, 7.02), nominal_voltage=[7200])
    assert readings.voltage_pu[:, 0] == pytest.approx([1, 0.975])


def test_names_that_differ_only_in_case_are_pointed_out(read):
    readings = read(HEADER, *two_rows(), "2019-07-01 00:30,A,1,1")
    assert readings.notes == ["meters.csv: 'a' and 'A' (line 4) look alike, but are read as two meters"]


def test_repeats_count_once_and_rows_that_disagree_leave_a_gap(read):
    rows = [f"2019-07-01 0{hour}:00,a,1,{hour}" for hour in range(6)]
    readings = read(HEADER, *rows, rows[1], "2019-07-01 02:00,a,1,9", "2019-07-01 03:00,a,,3")
    assert readings.power_kva.real[:, 0] == pytest.approx([0, 1, np.nan, 3, 4, 5], nan_ok=True)
    assert readings.voltage_pu[:, 0].tolist() == [1] * 6
    assert [re.findall(r"\d+", note) for note in readings.notes] == [["1", "8"], ["1", "4"]]


def test_the_repeated_hour_is_two_steps_for_each_meter(read):
    clock = ["00:00", "01:00", "01:00", "02:00"]
    rows = [f"2019-11-03 {time},{name},1,{step}" for step, time in enumerate(clock) for name in "ab"]
    readings = read(HEADER, *rows[:3], *rows[2:])
    assert np.diff(readings.times_s).tolist() == [3600] * 3
    assert readings.power_kva.real.T.tolist() == [[0, 1, 2, 3]] * 2


def test_a_skipped_hour_is_left_out(read):
    readings = read(HEADER, *(f"2019-03-10 0{hour}:00,a,1,{hour}" for hour in range(5)))
    assert readings.power_kva.real[:, 0].tolist() == [0, 1, 3, 4]
    assert "2019-03-10 02:00" in readings.notes[0]


def test_drifting_clocks_share_steps(read):
    rows = ["2019-07-01 00:00:02,b,1,1", "2019-07-01 00:14:58,b,1,2"]
    readings = read(HEADER, *two_rows(), *rows)
    assert readings.power_kva.real.tolist() == [[8, 1], [4, 2]]


@pytest.mark.parametrize("seed", range(6))
def test_any_order_format_and_gaps_give_the_same_arrays(tmp_path, seed):
    random = np.random.default_rng(seed)
    times = pd.date_range("2019-11-02 20:00", periods=30, freq="30min", tz=ZONE)
    voltage_pu, kw, kvar = random.uniform(0.9, 1.1, (3, 30, 4)).round(6)
    table = pd.DataFrame({"time": times.repeat(4), "meter": list("aabc") * 30, "phase": list("ABAC") * 30})
    table = table.assign(voltage_pu=voltage_pu.ravel(), p_kw=kw.ravel(), q_kvar=kvar.ravel())
    is_dropped = (random.random((30, 4)) < 0.2) & [False, True, True, True]
    table, path = table[~is_dropped.ravel()].sample(frac=1, random_state=seed), tmp_path / "meters"
    text = table.to_csv(index=False).encode()
    path.write_bytes([text, gzip.compress(text), table.to_parquet(index=False)][seed % 3])
    readings = read_meter_readings(MeterSource(file=path))
    assert readings.times_s.tolist() == [time.timestamp() for time in times]
    assert readings.voltage_pu == pytest.approx(np.where(is_dropped, np.nan, voltage_pu), nan_ok=True)
    assert np.array_equal(np.isnan(readings.power_kva), is_dropped)
    assert readings.power_kva[~is_dropped] == pytest.approx((kw + 1j * kvar)[~is_dropped])


def hourly(name, count, every=1):
    return [f"2019-07-{1 + hour // 24:02} {hour % 24:02}:00,{name},1,{hour}" for hour in range(0, count, every)]


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([HEADER, *two_rows()], {"timezone": None}, ":2: this time has no UTC offset; give --timezone"),
        (["time,meter,voltage,kw", *two_rows(240, 240)], {}, ":1: .*about 240 V.*--nominal-voltage"),
        (["time,meter,voltage,kw", *two_rows(240, 240)], {"nominal_voltage": [120]}, ":2: meter 'a' .* far from"),
        (["time,meter,voltage,kw", *two_rows(235, 235)], {"nominal_voltage": [230, 240]}, ":2: .*more than one"),
        ([HEADER, *two_rows(240, 240)], {}, ":1: column 'voltage_pu' says per unit"),
        ([HEADER, *two_rows(0, "")], {}, ":1: .*no voltage above zero"),
        ([HEADER, *two_rows(1, "low")], {}, ":3: 'low' in column 'voltage_pu' is not a number"),
        (["time,meter,voltage_pu,power", *two_rows()], {}, ":1: the heading 'power' gives no unit; give --power-unit"),
        ([HEADER, *two_rows()], {"power_unit": "W"}, ":1: .*says kW, and --power-unit says W"),
        (["time,meter,current,kw", *two_rows()], {}, ":1: found no voltage column"),
        ([f"{HEADER},kwh", *two_rows(tail=",2")], {}, ":1: the power column could be any of 'kw', 'kwh'"),
        ([HEADER, *two_rows()], {"columns": {"power": "kv"}}, ":1: --column power is 'kv', but"),
        ([HEADER, "01/02/2019 00:00,a,1,1", "01/02/2019 01:00,a,1,1"], {}, ":2: .*set --date-order"),
        ([HEADER, *two_rows(), "2019-07-01 00:30,,1,1"], {}, ":4: this row has no name"),
        ([HEADER, two_rows()[0]], {}, ":1: no meter has readings at more than one time"),
        ([HEADER, *two_rows(), *two_rows(0.99, 0.98)], {}, ":2: meter 'a' has another voltage for this time"),
        ([HEADER, *hourly("a", 48), *hourly("b", 48, 2)], {}, ":50: meter 'b' is read every 120 min"),
        (["time,meter,voltage_pu,kwh", *hourly("a", 48)], {}, ":1: column 'kwh' only ever rises"),
    ],
)
def test_what_is_unclear_or_wrong_is_named(read, lines, options, message):
    with pytest.raises(InputError, match=f"meters.csv{message}"):
        read(*lines, **options)
