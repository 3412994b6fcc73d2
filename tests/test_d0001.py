"""The reference study, against figures from a separate AC power flow."""

import pytest
import yaml
from feederlab.runner import run

pytestmark = pytest.mark.slow

REFERENCE = {
    "no-ev": (0.9625, 0, 0),
    "uncontrolled": (0.9256, 44, 27_870.11),
    "day-ahead": (0.9179, 60, 27_295.78),
    "lrp-inverse-rank": (0.9333, 33, 28_134.67),
    "ac-dispatch": (0.9500, 0, 27_619),
    "lrp-optimal": (0.9500, 0, 27_619),
}


def test_all_eight_strategies(shared, tmp_path):
    summary = run(shared / "studies/d0001/study.yaml", tmp_path).summary.set_index("strategy")
    for strategy, (voltage_pu, hours, cost) in REFERENCE.items():
        row = summary.loc[strategy]
        assert row.min_voltage_pu == pytest.approx(voltage_pu, abs=0.0005), strategy
        assert row.undervoltage_hours == hours, strategy
        assert row.ev_energy_cost == pytest.approx(cost, rel=0.0005), strategy
    assert summary.loc["lindistflow", "ev_energy_cost"] == pytest.approx(27_381, rel=0.002)
    assert summary["ev_energy_kwh"].drop("no-ev").tolist() == pytest.approx([1_339_200] * 7)
    assert summary["max_voltage_pu"].tolist() == pytest.approx([1.0483] * 8, abs=0.0005)
    steered = summary.loc["lrp-optimal"]
    assert steered.target_miss_kwh < 0.01
    assert steered.alpha_revenue / (steered.customer_bills - steered.alpha_revenue) == pytest.approx(0.013, abs=0.0005)


def test_other_prices_fleets_dates_and_step(shared, tmp_path):
    folder = shared / "studies/d0001"
    study = yaml.safe_load((folder / "study.yaml").read_text())
    study["period"] |= {"start": "2019-06-10", "days": 3, "step": "30min"}
    study["feeder"]["glm"] = str(folder / study["feeder"]["glm"])
    study["feeder"]["loads"]["file"] = str(folder / "loads_kw.csv.gz")
    study["prices"]["file"] = str(shared / "data/prices/caiso_oasis_2019-06.csv")
    study["customers"]["sites"] = str(folder / "sites.csv")
    study["customers"]["classes"]["office"]["ev_fleet"] |= {"vehicles": 300, "charger_kw": 11}
    study["customers"]["classes"]["warehouse"] |= {"meter": "separate"}
    study["strategies"] = ["day-ahead", {"lrp-optimal": {"target": {"ac-dispatch": {"shared_profile": True}}}}]
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    summary = run(tmp_path / "study.yaml", tmp_path / "out").summary.set_index("strategy")
    assert summary.loc["day-ahead", "undervoltage_hours"] > 0
    assert summary.loc["lrp-optimal", ["undervoltage_hours", "ev_unmet_kwh", "infeasible_days"]].tolist() == [0, 0, 0]
    assert summary.loc["lrp-optimal", "target_miss_kwh"] < 0.01
