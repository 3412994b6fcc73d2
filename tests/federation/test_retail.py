"""Studies under retail tariffs, and what their results say of the money."""

import shutil

import pandas as pd
import pytest
from pytest import approx

from device_kit import write_records
from feederlab.runner import InputError, check, export, run, year
from kit import (
    LINE_OHM,
    SOURCE_V,
    cli,
    fleet,
    line_feeder,
    load_on,
    one_site,
    shop_voltage_pu,
    steady_load,
    write_study,
)

TOU = """
periods: {peak: {hours: 12:00-18:00}, rest: otherwise}
energy: [{period: peak, per_kwh: 0.3}, {period: rest, per_kwh: 0.1}]
demand: {per_kw: 2}
"""


@pytest.mark.validation
def test_the_eight_bills_of_the_thesis_through_a_study(tmp_path):
    classes = {"office": fleet(250, 7.2, 20, "07:00-21:00"), "warehouse": fleet(10, 7.2, 20, "08:00-18:00")}
    strategies = [
        {"tariff": {"label": f"{name}-{foresight}", "foresight": foresight, "tariff": "b-10", "ev_tariff": by_class}}
        for name in ("bev", "test-ev")
        for foresight in ("day", "month")
        for by_class in [{"office": f"{name}-2-s", "warehouse": f"{name}-1"}]
    ]
    sites = [
        {"name": "office", "bus": "source", "class": "office"},
        {"name": "shed", "bus": "shop", "class": "warehouse"},
    ]
    customers = {"sites": sites, "classes": classes}
    run(write_study(tmp_path, period={"days": 31}, customers=customers, strategies=strategies), tmp_path / "out")
    savings = pd.read_csv(tmp_path / "out" / "savings.csv").query("figure == 'ev_bill'")
    assert savings.groupby(["who", "from"])["before"].first().round(2).to_dict() == {
        ("office", "bev-day"): 19_153.69,
        ("office", "test-ev-day"): 18_804.97,
        ("office", "bev-month"): 18_051.35,
        ("office", "test-ev-month"): 18_051.35,
        ("warehouse", "bev-day"): 1_000.53,
        ("warehouse", "test-ev-day"): 747.98,
        ("warehouse", "bev-month"): 704.61,
        ("warehouse", "test-ev-month"): 704.61,
    }


def losses_kw(kw):
    return (kw * 1e3 / (shop_voltage_pu(kw) * SOURCE_V)) ** 2 / 3 * LINE_OHM.real / 1e3


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """100 kW of building and 400 kWh of EVs from 10:00 to 14:00, on a day that pays 1/31 of the demand charge."""
    folder = tmp_path_factory.mktemp("compared")
    (folder / "tou.yaml").write_text(TOU)
    (folder / "hourly.csv").write_text(
        "time,price_per_kwh\n" + "".join(f"2019-07-01 {h:02}:00,{h}\n" for h in range(24))
    )
    (folder / "hourly.yaml").write_text("energy: {per_kwh: {file: hourly.csv}}")
    study = write_study(
        folder,
        feeder={"loads": steady_load(100)},
        prices={"daily": [0.05] * 24},
        prorate_bills=True,
        customers=one_site(vehicles=40, charger_kw=10, daily_kwh=10, window="10:00-14:00", tariff="tou.yaml"),
        strategies=["tariff", {"tariff": {"label": "hourly", "tariff": "hourly.yaml"}}],
    )
    return run(study, folder / "out")


def test_bills_revenue_and_wholesale_cost_with_losses_by_hand(compared):
    row = compared.summary.set_index("strategy").loc["tariff"]
    building = 100 * (6 * 0.3 + 18 * 0.1) + 100 * 2 / 31
    assert row.ev_revenue == approx(400 * 0.1 + 200 * 2 / 31, abs=0.01)  # 200 kW in each of the two cheap hours
    assert row.customer_bills == approx(building + row.ev_revenue, abs=0.05)
    assert row.ev_wholesale_cost == approx(0.05 * 2 * (200 + losses_kw(300) - losses_kw(100)), abs=0.001)
    assert row.wholesale_cost == approx(0.05 * 24 * (100 + losses_kw(100)) + row.ev_wholesale_cost, abs=0.02)
    assert (row.net_revenue, row.ev_net_revenue) == approx(
        (row.customer_bills - row.wholesale_cost, row.ev_revenue - row.ev_wholesale_cost)
    )
    assert (row.bill_saving, row.saving_per_charge) == approx((200 * 2 / 31, 200 * 2 / 31 / 40), abs=0.01)
    lines = compared.table("tariff", "bill_lines")
    assert lines["amount"].sum() == approx(row.customer_bills)
    assert lines.query("component == 'demand'")["quantity"].item() == approx(300, abs=0.05)


def test_savings_from_switching_and_a_year_of_such_days(compared, tmp_path):
    savings = pd.read_csv(compared.path / "savings.csv").set_index(["from", "who", "figure"])
    cheap, dear = 40 + 400 / 31, 400 * 10
    assert savings.loc["hourly", "fleet", "ev_bill"][["gain", "gain_share"]].tolist() == approx(
        [dear - cheap, 1 - cheap / dear], abs=0.01
    )
    copy = shutil.copytree(compared.path, tmp_path / "copy")
    assert year({compared.path: 4, copy: 8}).revenue["ev_revenue"].tolist() == approx(
        [372 * cheap, 372 * dear], rel=1e-4
    )
    done = cli("year", f"{compared.path}=12", "--out", tmp_path)
    assert f"{372 * dear:,.2f}" in done.stdout
    assert len(pd.read_csv(tmp_path / "year_savings.csv")) == 6
    for months, message in (({copy: 11}, "11 months"), ({copy: 13, compared.path: -1}, "more than 0")):
        with pytest.raises(InputError, match=message):
            year(months)


@pytest.mark.slow
def test_added_losses_agree_where_the_feeder_is_surveyed(compared, tmp_path):
    """A load that follows the voltage makes GridLAB-D solve the day without EVs, in place of the planning model."""
    study = write_study(
        tmp_path,
        line_feeder() + load_on("shop", "lamp", constant_impedance_A="1e9+0j"),
        feeder={"loads": steady_load(100)},
        prices={"daily": [0.05] * 24},
        customers=one_site(vehicles=20, charger_kw=10, daily_kwh=20, window="10:00-14:00"),
        strategies=["uncontrolled"],
    )
    results = run(study, tmp_path / "out")
    assert (results.path / "inputs" / "surveyed_head_kw.npy").exists()
    assert results.summary["ev_wholesale_cost"][0] == approx(compared.summary["ev_wholesale_cost"][0], abs=0.005)


@pytest.mark.slow
def test_records_keep_their_order_for_the_bill_and_for_the_peak(tmp_path):
    """Three cars would each draw 7.2, 7.2 and 3.6 kW from 11:00. The second must leave at 15:00."""
    (tmp_path / "tou.yaml").write_text(TOU)
    rows = [(name, "2019-07-01 11:00", f"2019-07-01 {hour}:00", 18) for name, hour in (("a", 23), ("b", 15), ("c", 19))]
    classes = {"lot": {"records": write_records(tmp_path, rows), "tariff": "tou.yaml"}}
    customers = {"sites": [{"name": "lot", "bus": "shop", "class": "lot"}], "classes": classes}
    study = write_study(tmp_path, customers=customers, strategies=[{"reschedule": {"gap": 0}}, "peak-shave"])
    results = run(study, tmp_path / "out")
    for strategy in ("reschedule", "peak-shave"):
        for _, power in results.table(strategy, "record_power").groupby("record"):
            assert power.sort_values("time")["kw"].tolist() == approx([7.2, 7.2, 3.6])
    billed, shaved = results.summary.itertuples()
    assert billed.customer_bills == approx(7.2 * 2 + 0.1 * (7.2 + 3.6 + 18) + 0.3 * (10.8 + 14.4), abs=0.01)
    assert (billed.peak_kw, billed.gap) == approx((7.2, 0), abs=0.01)
    assert (shaved.peak_shed, shaved.energy_moved_kwh) == approx((2 / 3, 32.4 - 18))


@pytest.mark.parametrize(
    ("keys", "strategy", "message"),
    [
        ({}, "tariff", r"study.yaml:\d+: tariff: the class 'fleet' has no tariff"),
        ({"tariff": "b-11"}, "tariff", r"study.yaml:\d+: .*did you mean 'b-1\d'"),
        ({"tariff": "tuo.yaml"}, "uncontrolled", "did you mean 'tou.yaml'"),
        ({"ev_tariff": "bev-1"}, "tariff", "ev_tariff needs a meter"),
        ({}, {"tariff": {"tariff": {"feet": "b-10", "*": "b-19"}}}, "no customer class 'feet'"),
        ({"tariff": "lrp.yaml", "meter": "separate", "ev_tariff": "bev-1"}, "tariff", "billed but not optimised"),
        ({"battery": {"capacity_kwh": 9, "charge_kw": 1, "min_soc": 0.6, "initial_soc": 0.5}}, "day-ahead", "outside"),
        ({"pv": {"daily": [-5] * 24}}, "day-ahead", "must be positive, and it is -5 kW"),
        ({"records": {"file": "records.csv", "charger_kw": 7}, "breaker_kw": 9}, "peak-shave", "never modulates"),
        (
            {
                "v2g_fleet": {
                    "vehicles": 1,
                    "capacity_kwh": 9,
                    "charger_kw": 7,
                    "daily_kwh": 10,
                    "window": "18:00-07:00",
                }
            },
            "day-ahead",
            "drives 10 kWh a day, and leaves with only 9",
        ),
    ],
)
def test_what_cannot_run_is_refused_by_name_before_anything_starts(tmp_path, keys, strategy, message):
    (tmp_path / "tou.yaml").write_text(TOU)
    (tmp_path / "lrp.yaml").write_text("energy: {per_kwh: 0.1}\nlrp: {alpha_per_kwh2: 0.001}")
    write_records(tmp_path, [("a", "2019-07-01 11:00", "2019-07-01 12:00", 5)])
    with pytest.raises(InputError, match=message):
        export(write_study(tmp_path, customers=one_site(**keys), strategies=[strategy]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_shipped_study_is_valid():
    assert check("tariffs-ieee13").sites == 3
