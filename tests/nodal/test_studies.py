"""Nodal prices in whole studies. The figures are those of docs/nodal-prices.md."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from device_kit import write_device_study
from docs.pages import documented
from feederlab.network.planning import PlanningModel
from feederlab.runner import InputError, export, run
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from kit import cli, fleet, previewed, write_branched_study, write_study, write_yaml
from public_studies import d0001_station_study, ieee14_study, jpl_station_loads_kw

CUTS = {"equitable-ieee14": 0.45, "equitable-ieee14-2": 0.2}
FIGURES = ["voltage_deviation_pu", "price_spread", "customer_bills"]


def assert_meets_the_targets(summary, cut):
    print(summary[FIGURES].to_string())
    deviation_pu = summary["voltage_deviation_pu"]
    for method in ("nodal-icd", "nodal-sdid"):
        assert 0.995 * deviation_pu["nodal-direct"] <= deviation_pu[method] <= (1 - cut) * deviation_pu["tou"]
    assert summary.loc["nodal-icd", "price_spread"] < 1e-5


@pytest.mark.slow
def test_the_shipped_study(tmp_path):
    done = cli(*documented("feederlab run equitable-ieee14"), cwd=tmp_path)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    summary = pd.read_csv(tmp_path / "out" / "summary.csv", index_col="strategy")
    assert_meets_the_targets(summary, CUTS["equitable-ieee14"])


@pytest.mark.validation
@pytest.mark.parametrize("loads", ["synthetic", "jpl"])
@pytest.mark.parametrize("name", CUTS)
def test_both_configurations(request, tmp_path, name, loads):
    study = ieee14_study(name, jpl_station_loads_kw(request.getfixturevalue("shared")) if loads == "jpl" else None)
    study["strategies"].append("uncontrolled")
    assert_meets_the_targets(
        run(write_yaml(tmp_path, study), tmp_path / "out").summary.set_index("strategy"), CUTS[name]
    )


@pytest.mark.validation
def test_the_trade_off_with_equity(tmp_path):
    study = ieee14_study("equitable-ieee14")
    for station, income in zip(study["customers"]["classes"].values(), (6e6, 8e6, 10e6, 12e6), strict=True):
        station["income_per_year"] = income
    study["strategies"] = [
        {f"nodal-{method}": {"label": f"{method}-{equity}-{number}", "equity": equity, "equity_weight": weight}}
        for method, equity, weights in (
            ("icd", "price", (0, 0.002, 10)),
            ("sdid", "price", (0, 0.002, 10)),
            ("icd", "burden", (0.05, 10)),
        )
        for number, weight in enumerate(weights)
    ]
    summary = run(write_yaml(tmp_path, study), tmp_path / "out").summary.set_index("strategy")
    print(summary[[*FIGURES, "burden_spread"]].to_string())
    assert summary["price_spread"][:3].is_monotonic_decreasing and summary["price_spread"][3:6].is_monotonic_decreasing
    assert summary.loc["icd-price-2", "burden_spread"] > summary.loc["icd-burden-0", "burden_spread"] > 0.01
    assert summary.loc["icd-burden-1", "burden_spread"] < 1e-6


@pytest.mark.validation
def test_twenty_stations_on_d0001(shared, tmp_path):
    strategies = ["day-ahead", "uncontrolled", "nodal-icd", "nodal-sdid", "nodal-direct"]
    study = d0001_station_study(shared) | {"strategies": strategies}
    summary = run(write_yaml(tmp_path, study), tmp_path / "out").summary.set_index("strategy")
    print(summary[FIGURES].to_string())
    deviation_pu = summary["voltage_deviation_pu"]
    assert deviation_pu[["nodal-icd", "nodal-sdid"]].max() < 0.8 * deviation_pu["uncontrolled"]


@pytest.mark.slow
def test_days_of_fleets_and_devices_with_bounds_and_a_search_cut_short(tmp_path):
    bounded = {"label": "bounded", "min_price": 0.05, "max_price": 0.4}
    results = run(
        write_device_study(tmp_path, [{"nodal-icd": bounded}, {"nodal-sdid": {"iterations": 3}}], 2), tmp_path / "out"
    )
    summary = results.summary.set_index("strategy")
    assert summary["ev_unmet_kwh"].tolist() == [0, 0]
    assert summary["target_miss_kwh"].max() < 0.01  # the DSO foresees the sites from their reports
    assert results.table("bounded", "prices")["beta_per_kwh"].between(0.05, 0.4).all()
    assert [warning.split(":")[0] for warning in results.warnings if "not converge" in warning] == ["nodal-sdid"]
    assert results.table("nodal-sdid", "convergence").groupby("date")["iteration"].min().tolist() == [1, 1]
    voltage_pu = results.table("bounded", "voltages").pivot(index="time", columns=["meter", "phase"])
    assert summary.loc["bounded", "voltage_deviation_pu"] == approx(np.sqrt((voltage_pu.diff() ** 2).sum().sum()))
    assert summary.loc["bounded", "price_spread"] < 1e-4


@pytest.mark.slow
def test_revenue_neutral_prices_bring_in_what_the_market_price_would(tmp_path):
    study = write_branched_study(tmp_path, 1, 0, strategies=[{"nodal-icd": {"revenue_neutral": True}}])
    bills = run(study, tmp_path / "out").table("nodal-icd", "bills")
    (at_market,) = previewed(write_branched_study(tmp_path, 1, 0))
    assert (bills["total"] - bills["total_without_evs"]).sum() == approx(at_market.ev_energy_cost, abs=0.05)


def test_the_planning_models_response_agrees_with_finite_differences(tmp_path):
    prepared = prepare_study(resolve_study(write_branched_study(tmp_path, 1, 0)))
    model = PlanningModel(prepared.survey.circuit, prepared.survey.layout.base_v, prepared.case.base_case.settings[0])
    load_kva = 3 * prepared.case.base_case.load_kva(slice(12, 13))[0]
    directions = np.random.default_rng(0).normal(size=(3, len(load_kva)))
    above, below = (model.magnitude_pu(model.solve(load_kva + h * directions)) for h in (1, -1))
    assert model.response_pu_per_kw(load_kva, directions) == approx((above - below) / 2, rel=1e-3, abs=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"equity": "burden"}, "income_per_year of the class 'fleet'"), ({"min_price": 1, "max_price": 1}, "below")],
)
def test_impossible_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export(write_study(tmp_path, strategies=[{"nodal-icd": options}]), tmp_path / "out")


@pytest.mark.slow
def test_overnight_fleets_are_priced_alike_and_neutrally(tmp_path):
    classes = {"large": fleet(30, 7.2, 20, "18:00-07:00"), "small": fleet(4, 7.2, 30, "20:00-06:00")}
    strategies = ["day-ahead", {"nodal-icd": {"revenue_neutral": True}}]
    study = write_branched_study(tmp_path, 3, 0, customers={"classes": classes}, strategies=strategies)
    summary = run(study, tmp_path / "out").summary
    assert summary["price_spread"][1] < 1e-5
    assert summary["customer_bills"][1] == approx(summary["customer_bills"][0], rel=1e-4)
