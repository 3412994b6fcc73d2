"""configs/submetering.yaml: the case of Freitas Gomes et al."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from docs.pages import documented
from feederlab.analysis.tariff_design.model import NetworkCharges, Rules
from feederlab.analysis.tariff_design.resolve import read_case
from feederlab.analysis.tariff_design.schema import SearchSpec
from feederlab.analysis.tariff_design.solving import best_choice, solve_scenario
from kit import cli
from regulator.kit import SHIPPED, Reference, scenarios_of


@pytest.fixture(scope="module")
def case():
    return read_case(SHIPPED)


def test_the_synthetic_profiles_meet_the_stated_totals_and_peaks(case):
    consumer, prosumer = (case.households[kind] for kind in ("consumer", "prosumer"))
    weights = case.days.hour_weights
    assert [weights @ consumer.load_kw, weights @ prosumer.load_kw] == approx([5_500, 10_000], abs=0.05)
    peaks_kw = [kw.max() for kw in (consumer.load_kw, prosumer.load_kw, consumer.load_kw + prosumer.load_kw)]
    assert peaks_kw == approx([3.2, 4.8, 8])
    assert prosumer.load_kw.argmax() >= 24 > prosumer.pv_kw_per_kw.argmax()
    for rate in case.rates.values():
        assert (weights * consumer.load_kw) @ rate.import_per_kwh == approx(5_500 * 0.073035, abs=0.01)
        assert rate.export_per_kwh == approx(rate.import_per_kwh / 10)


def test_the_flat_bill_of_table_3(case):
    """The paper's 1,175 for the consumer is for the 5,560 kWh that its table 1 implies, and not the stated 5,500."""
    home = case.households["consumer-ev"]
    cost = best_choice(home, home.options[0], case.days, Rules(), NetworkCharges(0.053559)).cost
    assert cost + 60 * (0.073035 + 0.053559) == approx(1_175, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["volumetric", "three-part"])
def test_a_coarse_independent_grid_finds_nothing_better(design):
    scenario = scenarios_of(SHIPPED)[f"base_v2g-submetering_50-50_{design}"]
    found = solve_scenario(scenario, SearchSpec())
    assert found.certificate.status == "certified"
    per_kwh, per_kw_year = np.linspace(0, 0.06, 13), np.linspace(0, 150, 31)
    grid = (per_kwh, per_kw_year) if design == "three-part" else (np.linspace(0, 0.06, 601), [0])
    assert Reference(scenario).best_on_grid(*grid) == approx(found.outcome.total_cost, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["base_none", "sensitivity_v2g-submetering"])
def test_the_independent_program_has_the_same_jumps(name):
    scenario = scenarios_of(SHIPPED)[f"{name}_prospective_volumetric"]
    found, reference = solve_scenario(scenario, SearchSpec()), Reference(scenario)
    assert found.found.at_a_jump
    below, above = (reference.at(found.outcome.charges.per_kwh + shift, 0) for shift in (-2e-5, 2e-5))
    assert below[1] / below[2] < 0.999 < 1.001 < above[1] / above[2]
    assert sum(below[:2]) < found.outcome.total_cost < sum(above[:2])


@pytest.mark.validation
def test_every_scenario_against_a_fine_independent_grid(tmp_path):
    done = cli(*documented("feederlab design submetering"), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "results" / "design" / "scenarios.csv", index_col="scenario")
    assert table["status"].tolist() == ["certified"] * 24
    assert table["network_revenue"].to_numpy() == approx(table["network_cost"], rel=1e-3)
    for name, scenario in scenarios_of(SHIPPED).items():
        grid = (np.linspace(0, 0.15, 7501), [0])
        if scenario.most.per_kw_year:
            grid = (np.linspace(0, 0.07, 57), np.linspace(0, 225, 151))
        best, ours = Reference(scenario).best_on_grid(*grid), table.loc[name, "total_cost"]
        print(f"{name}: ours {ours:,.2f}, the grid's {best:,.2f}, {best / ours - 1:+.4%}", flush=True)
        assert best >= 0.999 * ours
        assert best <= 1.001 * ours or table.loc[name, "at_a_jump"]  # no grid point lies on a jump
