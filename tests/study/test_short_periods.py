"""Parts of a day, and steps down to a second. All data here is synthetic."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from device_kit import record, timeline, v2g
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.core.window import Window
from feederlab.customers.sites import Site, charging_day
from feederlab.runner import run
from feederlab.simulation.dso import Dso
from feederlab.strategies.choice import choose_strategy
from feederlab.study.period import Period
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from kit import JULY_FIRST, ZONE, line_feeder, one_site, shop_voltage_pu, steady_load, write_study, write_yaml


def short(start, duration, step="1s"):
    return {"start": start, "days": None, "duration": duration, "step": step, "timezone": ZONE}


def calendar_of(*arguments):
    return Period.model_validate(short(*arguments)).calendar()


def test_the_first_and_last_days_are_partial():
    calendar = calendar_of("2019-07-01 23:59:30", "2min")
    assert (calendar.days, calendar.steps) == (2, 120)
    assert (calendar.steps_of(0), calendar.steps_of(1)) == (slice(0, 30), slice(30, 120))
    assert [calendar.share_of(day) for day in (0, 1)] == [30 / 86_400, 90 / 86_400]
    assert calendar.stamp_of(31) == "2019-07-02T00:00:01-07:00"
    assert replace(calendar, days=1).steps == 30  # as the tables of an unfinished run have it


def test_a_duration_is_elapsed_time():
    assert calendar_of("2019-07-01", "24h", "1h") == JULY_FIRST
    assert calendar_of("2019-03-10", "23h", "1h") == Calendar(date(2019, 3, 10), 1, 3600, ZONE)
    stamps = [time.strftime("%H:%M %Z") for time in calendar_of("2019-11-03 01:30", "90min", "30min").index()]
    assert stamps == ["01:30 PDT", "01:00 PST", "01:30 PST"]


def test_history_goes_before_a_short_period():
    simulated = calendar_of("2019-07-01", "2h", "1h").with_history(2)
    assert (simulated.steps, simulated.steps_of(2)) == (50, slice(48, 50))


def test_the_resolved_period_reads_back():
    period = Period.model_validate(short("2019/7/1 9:00:05", "2min"))
    assert period.start == datetime(2019, 7, 1, 9, 0, 5)
    assert Period.model_validate(period.model_dump(mode="json")) == period


@pytest.mark.parametrize(
    ("period", "problem"),
    [
        ({"duration": None}, "period.days: is required"),
        ({"days": 1}, "give `days` or `duration`, not both"),
        ({"days": 1, "duration": None}, "whole days begin at midnight"),
        ({"step": "7s"}, "divides an hour"),
        ({"step": "1h"}, "120 s is not a whole number of steps"),
        ({"start": "2019-07-01 12:00:30", "step": "1min"}, "12:00:30 is within a step"),
        ({"start": "2019-07-01 25:00"}, "period.start: hour must be in"),
        ({"start": "2019-03-10 02:30"}, "skip 2019-03-10 02:30"),
        ({"history_days": 1}, "period.history_days: the history is whole days"),
        ({"start": "2019-07-01 06:00", "duration": "13h", "step": "1h"}, "would both leave and return"),
    ],
)
def test_what_cannot_run_is_refused(tmp_path, period, problem):
    period = short("2019-07-01 12:00", "2min") | period
    with pytest.raises(InputError, match=problem):
        resolve_study(write_study(tmp_path, period=period, customers=one_site(window="18:00-07:00")))


@pytest.mark.parametrize(
    ("window", "start", "plugged_h"),
    [
        ("08:00-18:00", "12:00", [1, 1]),
        ("08:00-18:00", "17:00", [1, 0]),
        ("08:00-18:00", "07:00", [0, 1]),
        ("08:00-18:00", "19:00", [0, 0]),
        ("08:00-18:00", "03:00", [0, 0]),
        ("20:30-06:30", "05:00", [1, 0.5]),
        ("20:30-06:30", "22:00", [1, 1]),
        ("20:30-06:30", "00:00", [0, 0]),  # as on the first morning of whole days
    ],
)
def test_a_stay_wants_its_share(window, start, plugged_h):
    """Of 30 kWh in ten hours, whether it is a plain fleet, one beside devices, or a V2G fleet."""
    calendar = calendar_of(f"2019-07-01 {start}", "2h", "1h")
    site = Site("site", "class", "shop", 10, 30, Window.parse(window))
    plain = charging_day([site], np.zeros((2, 1)), calendar, 0, 2)
    assert plain.max_kwh[0] == approx(10 * np.array(plugged_h))
    assert plain.wanted_kwh[0] == approx(3 * sum(plugged_h))
    line = timeline(calendar, fleet=(10, 30, window), v2g=v2g(window=window, daily_kwh=30))
    assert sum(stay.wanted_kwh for stay in line.stays) == approx(3 * sum(plugged_h))
    (store,) = line.stores
    assert store.plugged_h == approx(plugged_h)
    needed_kwh = max(store.end_kwh[-1], store.departure_kwh.max(), store.start_kwh) - store.start_kwh
    assert needed_kwh == approx(3 * sum(plugged_h))


def test_a_record_wants_no_more_than_it_took_after_the_start():
    records = (record(8, 18, 30, 10), record(8, 18, 30, 10, progress=((0, 0), (4 * 3600, 29), (5 * 3600, 30))))
    steady, measured = timeline(calendar_of("2019-07-01 12:00", "2h", "1h"), records=records).stays
    assert (steady.first, steady.recorded_kwh.tolist()) == (0, [6, 0])
    assert (measured.first, measured.recorded_kwh.tolist()) == (0, [1, 0])


def test_records_that_are_there_at_the_start_are_taken(tmp_path):
    stays = {"gone": ("08", "11"), "there": ("09", "15"), "comes": ("13", "16"), "later": ("14", "17")}
    rows = [f"{name},2019-07-01 {first}:00,2019-07-01 {last}:00,6,7\n" for name, (first, last) in stays.items()]
    (tmp_path / "records.csv").write_text("id,arrival,departure,kwh,max_kw\n" + "".join(rows))
    customers = one_site() | {"classes": {"fleet": {"records": {"file": "records.csv"}}}}
    resolved = resolve_study(write_study(tmp_path, period=short("2019-07-01 12:00", "2h", "1h"), customers=customers))
    assert [found.name for found in resolved.equipped.by_class["fleet"].records] == ["there", "comes"]


def test_inverse_rank_from_within_a_price(tmp_path):
    case = prepare_study(resolve_study(write_study(tmp_path, period=short("2019-07-01 12:45", "30min", "15min")))).case
    strategy = choose_strategy({"lrp-inverse-rank": {"eta": 1, "tau": [1, 2]}})
    assert Dso(strategy, case).offer(0).signal.prices.alpha[0] == approx([8, 4])


@pytest.mark.parametrize("solver", ["FBS", "NR"])
def test_each_second_has_its_own_load(tmp_path, solver):
    kw = [50, 50, 50, 400, 20, 20]
    times = pd.date_range("2019-07-01 12:00", periods=len(kw), freq="s", name="time")
    pd.DataFrame({"shop": kw}, times).to_csv(tmp_path / "loads_kw.csv")
    # An object that follows a schedule has the whole period solved by GridLAB-D.
    glm = line_feeder(solver, "schedule flat {\n* * * * * 1;\n}\n") + "object node {\nparent source;\nphases ABCN;\n"
    glm += "nominal_voltage 2400;\nmean_repair_time flat*1;\n}\n"
    feeder = {"loads": {"file": "loads_kw.csv", "power_factor": 1}}
    study = write_study(tmp_path, glm, period=short("2019-07-01 12:00", "6s"), feeder=feeder)
    voltage_pu = prepare_study(resolve_study(study)).case.base_case.voltage_pu[:, 0]
    assert voltage_pu == approx(list(map(shop_voltage_pu, kw)), abs=1e-6)


def test_the_models_own_schedule_changes_on_the_second(tmp_path):
    schedule = "schedule noon {\n* 0-11 * * * 1;\n* 12-23 * * * 3;\n}\n"
    glm = line_feeder(extra=schedule, **{f"constant_power_{phase}_real": "noon*20000" for phase in "ABC"})
    case = prepare_study(resolve_study(write_study(tmp_path, glm, period=short("2019-07-01 11:59:58", "4s")))).case
    assert case.base_case.voltage_pu[:, 0] == approx(list(map(shop_voltage_pu, [60, 60, 180, 180])), abs=5e-4)


@pytest.mark.parametrize("engine", ["gridlabd", "fast"])
def test_a_study_of_one_step_keeps_the_feeders_own_loads(tmp_path, engine):
    glm = line_feeder(**{f"constant_power_{phase}": 150_000 for phase in "ABC"})
    study = write_study(tmp_path, glm, period=short("2019-07-01 12:00", "1h", "1h"))
    results = run(study, tmp_path / "out", engine=engine)
    assert results.summary["min_voltage_pu"].tolist() == approx([shop_voltage_pu(450.72)], abs=1e-5)
    assert results.table("day-ahead", "violations")["from_evs"].tolist() == [False]


@pytest.mark.slow
def test_bills_of_two_minutes_across_a_months_end(tmp_path):
    (tmp_path / "tariff").mkdir()
    tariff = write_yaml(tmp_path / "tariff", {"name": "flat", "energy": [{"per_kwh": 0.3}], "fixed": {"per_day": 1440}})
    study = write_study(
        tmp_path,
        period=short("2019-07-31 23:59:30", "2min", "10s"),
        feeder={"loads": steady_load(60)},
        customers=one_site(window="18:00-06:00", daily_kwh=72, tariff=str(tariff), income_per_year=365 * 1440),
        strategies=["tariff"],
    )
    results = run(study, tmp_path / "out")
    bills = results.table("tariff", "bills").set_index("month")
    minutes = pd.Series({"2019-07": 0.5, "2019-08": 1.5})
    assert bills["ev_kwh"].sum() == approx(0.2)
    assert bills["total_without_evs"].to_dict() == approx((1.3 * minutes).to_dict())
    assert bills["income"].to_dict() == approx(minutes.to_dict())
    assert results.table("tariff", "revenue")["days"].tolist() == approx((minutes / 1440).tolist())
    assert results.table("tariff", "peaks")["charges"].tolist() == [1, 0]
    assert "2 min from 2019-07-31 23:59:30" in (tmp_path / "out" / "report.html").read_text()
