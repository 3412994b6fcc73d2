import pytest

from feederlab.core.errors import InputError

HOURS = range(24)
CENTS = pytest.approx([hour / 100 for hour in HOURS])


def table(heading, per_hour):
    return [f"time,{heading}", *(f"2019-07-15 {hour}:00,{hour * per_hour}" for hour in HOURS)]


@pytest.mark.parametrize(
    ("heading", "per_hour"),
    [("price_per_kwh", 0.01), ("Price ($/MWh)", 10), ("EUR/MWh", 10), ("Preis [ct/kWh]", 1), ("price", 0.01)],
)
def test_units(prices, heading, per_hour):
    read = prices(table(heading, per_hour))
    assert read.per_kwh == CENTS
    assert (read.interval_s, bool(read.notes)) == (3600, heading == "price")


def test_unclear_unit(prices):
    assert prices(table("price", -10), unit="per_mwh").per_kwh[23] == -0.23
    assert prices(["In $/MWh", *table("price", 0.01)]).per_kwh[1] == pytest.approx(1e-5)
    with pytest.raises(InputError, match=r":3: .*the price -10; set `prices\.unit`"):
        prices(table("price", -10))


def test_daily_prices_follow_the_wall_clock(prices):
    assert prices(None, "2019-03-10", daily=list(HOURS)).per_kwh.tolist() == [0, 1, *range(3, 24)]
    assert prices(None, "2019-11-03", daily=list(HOURS)).per_kwh.tolist() == [0, 1, *range(1, 24)]
    quarters = prices(None, days=2, daily=list(range(96)))
    assert (quarters.per_kwh[24], quarters.interval_s) == (1.5, 900)


@pytest.mark.parametrize(
    "lines",
    [
        [f"0.{hour:02}" for hour in HOURS],
        ["Preis", *(f"0,{hour:02}" for hour in HOURS)],
        [",".join(f"0.{hour:02}" for hour in HOURS)],
        [f"{hour},0.{hour:02}" for hour in HOURS],
        ["hour,price", *(f"{hour + 1},0.{hour:02}" for hour in HOURS)],
        ["time,price", *(f"{hour}:00,0.{hour:02}" for hour in HOURS)],
        ["period,price", *(f"{hour:02}:00-{hour + 1:02}:00,0.{hour:02}" for hour in HOURS)],
        [
            "Date," + ",".join(f"HE{h + 1}" for h in HOURS),
            "7/15/2019," + ",".join(f"0.{h:02}" for h in HOURS),
        ],
    ],
)
def test_days_of_24_values(prices, lines):
    assert prices(lines).per_kwh == CENTS


def test_a_day_in_bands(prices):
    lines = ["time,$/kWh", "00:00-07:00,1", "07:00-15:00,2", "15:00-22:00,3", "22:00-24:00,1"]
    assert prices(lines).per_kwh.tolist() == [1] * 7 + [2] * 8 + [3] * 7 + [1] * 2


def test_several_columns(prices):
    lines = ["time,north ($/MWh),south ($/MWh)", *(f"2019-07-15 {hour}:00,1,{10 * hour}" for hour in HOURS)]
    assert prices(lines, column="south").per_kwh == CENTS
    assert prices(lines, node="south").per_kwh == CENTS
    with pytest.raises(InputError, match=r"set `prices\.column`"):
        prices(lines)


def test_caiso(prices):
    lines = ["INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,NODE,LMP_TYPE,MW"]
    for node, kind, scale in (("N_1", "MCC", 1), ("N_1", "LMP", 10), ("S_2", "LMP", 2)):
        for hour in reversed(HOURS):
            start, end = (f"2019-07-{15 + at // 24}T{at % 24:02}:00:00-00:00" for at in (hour + 7, hour + 8))
            lines.append(f"{start},{end},2019-07-15,{node},{kind},{scale * hour}")
    assert prices(lines, node="N_1").per_kwh == CENTS
    with pytest.raises(InputError, match=r"'N_1', 'S_2'; set `prices\.node`"):
        prices(lines)
    with pytest.raises(InputError, match="did you mean 'S_2'"):
        prices(lines, node="S_22")


@pytest.mark.parametrize(
    ("day", "hours", "start"),
    [("27.03.2022", HOURS, "2022-03-27"), ("30.10.2022", [0, 1, 2, *range(2, 24)], "2022-10-30")],
)
def test_entsoe_when_clocks_change(prices, day, hours, start):
    values = ["" if (hour, start) == (2, "2022-03-27") else 1000 * row for row, hour in enumerate(hours)]
    rows = [f'"{day} {h:02}:00 - {day} {h + 1:02}:00","{v}","EUR"' for h, v in zip(hours, values, strict=True)]
    read = prices(
        ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"', *rows],
        start,
        zone="Europe/Paris",
    )
    assert read.per_kwh.tolist() == [value / 1000 for value in values if value != ""]


def test_avoided_costs(prices):
    rows = [f"2020-07-{day} {hour}:00,{day}.{hour:02},7" for day in range(10, 20) for hour in HOURS]
    lines = ["Date_Time,2024,2025", *rows]
    # Noon on Monday 15 July 2024 is 11:00 standard time, and 13 July 2020 is a Monday.
    assert prices(lines, "2024-07-15").per_kwh[12] == pytest.approx(0.01311)
    assert prices(lines, column="2025").per_kwh[0] == 0.007
    with pytest.raises(InputError, match=r"not for 2019; set `prices\.column`"):
        prices(lines)
