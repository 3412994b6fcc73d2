"""Stamps, clock changes, steps, gaps and other years."""

from datetime import datetime, timedelta

import pytest

from feederlab.core.errors import InputError

HOURS = list(range(24))
SPRING, FALL = "2019-03-10", "2019-11-03"


def hourly(start, count, form="%Y-%m-%d %H:%M", heading="time"):
    """Stamps an hour apart on a clock that never changes, with the values 0, 1, 2 and so on."""
    first = datetime.fromisoformat(start)
    return [f"{heading},a", *(f"{first + timedelta(hours=row):{form}},{row}" for row in range(count))]


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("time", "%m/%d/%y %I:%M %p"),
        ("time", "%d/%m/%Y %H:%M:%S.000"),
        ("time", "%d.%m.%Y %H.%M"),
        ("time", "%d-%b-%y %H:%M"),
        ("time", "%d%b%Y:%H:%M:%S"),
        ("time", '"%A, %B %d, %Y %I %p"'),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y/%m/%d %H:%M PDT"),
        ("time", "%Y-%m-%dT%H:%M:%S-0700"),
        ("DATE,TIME", "%Y%m%d,%H:%M"),
        ("date,hour", "%Y-%m-%d,%H.0"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,0"),
        ("date,start,end", "%Y-%m-%d,%H:00,%H:59"),
    ],
)
def test_spellings(power, heading, form):
    assert power(hourly("2019-07-15", 24, form, heading)).kw[:, 0].tolist() == HOURS


@pytest.mark.parametrize(("first", "step"), [(1563174000, 3600), (1563174000000, 3600000), (43661, 1 / 24)])
def test_stamps_saved_as_numbers(power, first, step):
    assert power(["time,a", *(f"{first + step * hour},{hour}" for hour in HOURS)]).kw[:, 0].tolist() == HOURS


@pytest.mark.parametrize(
    ("title", "heading", "form", "keys"),
    [
        ("", "time", "%Y-%m-%dT%H:%MZ", {}),
        ("", "time_utc", "%Y-%m-%d %H:%M", {}),
        ("", "time,tz", "%Y-%m-%d %H:%M,UTC", {}),
        ("Time zone: UTC", "time", "%Y-%m-%d %H:%M", {}),
        ("", "time", "%Y-%m-%d %H:%M", {"timezone": "UTC"}),
    ],
)
def test_other_zones(power, title, heading, form, keys):
    assert power([title, *hourly("2019-07-15", 48, form, heading)], **keys).kw[0, 0] == 7


def test_unclear_date_order(power):
    lines = hourly("2019-07-01", 48, "%d/%m/%Y %H:%M")
    assert power(lines, "2019-07-02", date_order="dmy").kw[0, 0] == 24
    with pytest.raises(InputError, match=r":2: '01/07/2019 00:00' may .* `feeder\.loads\.date_order`"):
        power(lines, "2019-07-01")


def test_hour_ending(power):
    lines = hourly("2019-07-15 01:00", 24)
    assert power(lines, stamps="end").kw[:, 0].tolist() == HOURS
    assert power(["Interval End,a", *lines[1:]]).kw[:, 0].tolist() == HOURS
    assert power(["date,hour,a", *(f"2019-07-15,{hour + 1},{hour}" for hour in HOURS)]).kw[:, 0].tolist() == HOURS
    with pytest.raises(InputError, match=r"`feeder\.loads\.stamps` to end or start"):
        power(lines)


@pytest.mark.parametrize(
    ("day", "hours", "count"), [(SPRING, [0, 1, *range(3, 24)], 92), (FALL, [0, 1, *range(1, 24)], 100)]
)
@pytest.mark.parametrize("backwards", [False, True])
def test_days_of_23_and_25_hours(power, day, hours, count, backwards):
    stamps = [f"{day} {hour}:{minute:02}" for hour in hours for minute in (0, 15, 30, 45)]
    rows = [f"{stamp},1,{row}" for row, stamp in enumerate(stamps)]
    kw = power(["time,a,b", *(rows[::-1] if backwards else rows)], day, step_s=900).kw
    assert kw[:, 0].sum() / 4 == count / 4
    assert kw[:, 1].tolist() == list(range(count))


@pytest.mark.parametrize(
    ("day", "labels"),
    [
        (SPRING, [1, 2, *range(4, 25)]),
        (SPRING, [1, *range(3, 25)]),
        (SPRING, range(1, 24)),
        (FALL, [1, 2, *range(2, 25)]),
        (FALL, [1, *range(1, 25)]),
        (FALL, range(1, 26)),
    ],
)
def test_hour_ending_when_clocks_change(power, day, labels):
    lines = ["date,hour ending,a", *(f"{day},{label},{row}" for row, label in enumerate(labels))]
    assert power(lines, day).kw[:, 0].tolist() == list(range(len(labels)))


@pytest.mark.parametrize(("first", "keys"), [("00:00", {}), ("01:00", {"stamps": "end"})])
def test_a_file_in_standard_time_is_noticed_far_from_the_study(power, first, keys):
    lines = hourly(f"{SPRING} {first}", 24 * 9)
    with pytest.raises(InputError, match=r":4: .* does not exist .*`feeder\.loads\.daylight_saving`"):
        power(lines, "2019-03-15", **keys)
    assert power(lines, "2019-03-15", daylight_saving=False, **keys).kw[0, 0] == 5 * 24 - 1
    assert power(lines, "2019-03-15", daylight_saving=True, **keys).kw[0, 0] == 5 * 24


def test_other_steps(power, day):
    assert power(day, step_s=900).kw[3:6, 0].tolist() == [0, 1, 1]
    assert power(day, step_s=7200).kw[:2, 0].tolist() == [0.5, 2.5]
    assert power(day, step_s=5400).kw[:2, 0] == pytest.approx([1 / 3, 5 / 3])


def test_daily_energy_on_a_long_day(power):
    lines = ["date,a (kWh)", "2019-11-02,24", "2019-11-03,50", "2019-11-04,24"]
    assert power(lines, FALL).kw[:, 0].tolist() == [2] * 25


@pytest.mark.parametrize("gap", [[], ["2019-07-15 05:00,"], ["2019-07-15 05:00,N/A"]])
def test_gaps(power, day, gap):
    day[6:7] = gap
    with pytest.raises(InputError, match=r":7: .*from 2019-07-15 05:00 PDT .*`feeder\.loads\.gaps`"):
        power(day)
    for rule, kw in (("hold", 4), ("interpolate", 5), ("zero", 0)):
        table = power(day, gaps=rule)
        assert table.kw[4:7, 0].tolist() == [4, kw, 6]
        assert "05:00 PDT) are filled" in table.notes[0]


def test_nothing_to_fill_from(power, day):
    with pytest.raises(InputError, match="no value before it to hold"):
        power([day[0], *day[3:]], gaps="hold")
    with pytest.raises(InputError, match=r":25: .*the file ends with this row"):
        power(day, days=2)


def test_duplicates(power, day):
    day.append("2019-07-15 05:00,7")
    with pytest.raises(InputError, match=r":26: .*also on line 7.*`feeder\.loads\.duplicates`"):
        power(day)
    assert [power(day, duplicates=rule).kw[5, 0] for rule in ("first", "last", "mean")] == [5, 7, 6]


def test_a_row_off_the_grid(power, day):
    with pytest.raises(InputError, match=":26: this row overlaps"):
        power([*day, "2019-07-15 05:20,7"])


def test_faults_outside_the_period_do_not_matter(power, day):
    table = power([*day, "2019-07-16 00:00,", "2019-07-20 00:00,1", "2019-07-20 00:00,2"])
    assert (table.kw[:, 0].tolist(), table.notes) == (HOURS, [])


def test_another_year(power):
    lines = hourly("2019-07-01", 31 * 24)
    with pytest.raises(InputError, match=r"it runs from 2019-07-01 .*`feeder\.loads\.year`"):
        power(lines, "2025-07-15")
    assert power(lines, "2025-07-15", year=2019).kw[0, 0] == 15 * 24  # a Tuesday, as is 16 July 2019
    assert power(lines, "2025-07-15", year=2019, align="date").kw[0, 0] == 14 * 24
    assert power(lines, "2025-07-31", year=2019).kw[0, 0] == 24 * 24  # the file's last Thursday


def test_another_year_keeps_the_wall_clock(power):
    kw = power(hourly("2019-03-12", 24), "2024-03-12", year=2019, align="date").kw
    assert kw[:, 0].tolist() == HOURS
    kw = power(hourly("2019-11-02", 24), "2025-11-02", year=2019, align="date").kw
    assert kw[:, 0].tolist() == [0, 1, *range(1, 24)]
