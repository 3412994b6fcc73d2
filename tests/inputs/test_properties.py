from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError

# Each example writes the same file anew.
reusing_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@reusing_files
@given(
    start=st.sampled_from(["2019-03-09", "2019-03-30", "2019-10-26", "2019-11-02", "2020-02-28"]),
    zone=st.sampled_from(["America/Los_Angeles", "Europe/Paris", "Asia/Kolkata"]),
    interval_s=st.sampled_from([600, 900, 3600]),
    step_s=st.sampled_from([300, 900, 1200, 3600]),
    stamps=st.sampled_from(["start", "end"]),
    form=st.sampled_from(["%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M", "%d %b %Y %I:%M %p"]),
    seed=st.integers(0, 99),
)
def test_every_hour_keeps_its_energy(power, start, zone, interval_s, step_s, stamps, form, seed):
    starts_s = Calendar(date.fromisoformat(start), 3, interval_s, zone).starts_s()
    kwh = np.random.default_rng(seed).integers(-50, 500, len(starts_s)) / 8
    times = [datetime.fromtimestamp(at + interval_s * (stamps == "end"), UTC) for at in starts_s]
    rows = [f"{time.astimezone(ZoneInfo(zone)):{form}},{value}" for time, value in zip(times, kwh, strict=True)]
    kw = power(["time,a_kwh", *rows], start, 3, step_s, zone, stamps=stamps).kw
    assert kw.reshape(-1, 3600 // step_s).mean(axis=1) == pytest.approx(kwh.reshape(-1, 3600 // interval_s).sum(axis=1))


SAMPLES = [
    "time,a,b\n" + "".join(f"2019-07-15T{hour:02}:00-07:00,{hour}.5,1\n" for hour in range(24)),
    "T\nDate;HE;name;price $/kWh\n" + "".join(f"7/15/19;{hour + 1};x;0,5\n" for hour in range(24)),
    "date,start,end,kwh\n" + "".join(f"15.7.2019,{hour}:00,{hour}:59,1\n" for hour in range(24)),
    "Month,Day,Hour,kw\n" + "".join(f"7,15,{hour},1\n" for hour in range(24)),
    "0.5\n" * 24,
]
SCRAPS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\xff",
    b"\0",
    b"9999",
    b"-",
    b":",
    b" - ",
    b"time",
    b"kWh",
    b"Z",
    b"/",
]


@settings(reusing_files, max_examples=250)
@given(
    sample=st.sampled_from(SAMPLES),
    edits=st.lists(
        st.tuples(
            st.integers(0, 90) | st.integers(0, 900),
            st.integers(0, 12) | st.just(900),
            st.sampled_from(SCRAPS),
        ),
        max_size=4,
    ),
    keys=st.sampled_from([{}, {"gaps": "hold", "duplicates": "mean"}, {"stamps": "end", "year": 2019}]),
)
def test_mangled_files_give_values_or_a_message(power, prices, sample, edits, keys):
    data = sample.encode()
    for at, length, scrap in edits:
        data = data[:at] + scrap + data[at + length :]
    for read in (lambda: power(data, **keys).kw, lambda: prices(data, **keys).per_kwh):
        try:
            values = read()
        except InputError as error:
            assert "data.csv" in str(error)
        else:
            assert len(values) == 24
            assert np.isfinite(values).all()
