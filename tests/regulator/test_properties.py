"""Seeded cases against the independent program, and what the certificate must refuse."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from feederlab.analysis.tariff_design.certificate import certify
from feederlab.analysis.tariff_design.community import Community
from feederlab.analysis.tariff_design.household import HouseholdProgram
from feederlab.analysis.tariff_design.model import NetworkCharges
from feederlab.analysis.tariff_design.responses import Responders
from feederlab.analysis.tariff_design.schema import SearchSpec
from feederlab.analysis.tariff_design.solving import solve_scenario
from regulator.kit import Reference, day, ev, random_config, scenarios_of, write_config

RULES = ("imports", "net", "both")
DESIGNS = (["volumetric"], ["volumetric", "capacity"], ["volumetric", "capacity", "fixed"])


def random_scenario(folder, seed, charges=("volumetric",)):
    design = {"charges": list(charges), "net_metering": RULES[seed // 3 % 3]}
    return scenarios_of(random_config(folder, seed, design=design)).popitem()[1]


@pytest.mark.parametrize("seed", [0, 4, 8])
def test_warm_responses_and_their_ties_agree_with_the_independent_program(tmp_path, seed):
    scenario = random_scenario(tmp_path, seed)
    community, reference = Community(scenario, Responders(scenario.days)), Reference(scenario)
    for per_kwh, per_kw_year in np.random.default_rng(seed).uniform([-0.03, -60], [0.15, 200], (12, 2)).clip(min=0):
        outcome = community.outcome(NetworkCharges(per_kwh, per_kw_year))
        own, revenue, cost = reference.at(per_kwh, per_kw_year)
        assert outcome.sum_of("own_cost") + outcome.network_revenue == approx(own + revenue)
        assert outcome.total_cost == approx(own + cost, rel=1e-5)


@pytest.mark.parametrize(
    "seed",
    [
        0,
        4,
        *(pytest.param(seed, marks=pytest.mark.slow if seed < 18 else pytest.mark.validation) for seed in range(8, 45)),
    ],
)
def test_no_tariff_on_an_independent_grid_is_better(tmp_path, seed):
    scenario = random_scenario(tmp_path, seed, charges := DESIGNS[seed % 3])
    found = solve_scenario(scenario, SearchSpec())
    assert found.certificate.status == "certified"
    points = 12 if seed < 18 else 60
    grid = (np.linspace(0, 0.15, points), np.linspace(0, 200, points))
    if len(charges) == 1:
        grid = (np.linspace(0, 0.15, points**2), [0])
    assert found.planner_cost - 1e-6 <= found.outcome.total_cost <= 1.001 * Reference(scenario).best_on_grid(*grid)


def test_the_certificate_refuses_what_is_wrong(tmp_path):
    home = {"load": day(1), "ev": ev()}
    keys = {"grid": {"sunk_per_year": 150}, "design": {"charges": "capacity"}}
    config = write_config(tmp_path, {"home": home}, options={"v2g": {"rate": "flat", "v2g": True}}, **keys)
    (scenario,) = scenarios_of(config).values()
    community = Community(scenario, Responders(scenario.days))
    right = community.outcome(NetworkCharges(0, 100))
    assert certify(right).status == "certified"
    assert certify(replace(right, charges=NetworkCharges(0, 100.2))).status == "not recovered"

    on_arrival = certify(replace(community.outcome(NetworkCharges(), "earliest"), charges=right.charges))
    assert (on_arrival.status, on_arrival.max_regret) == ("failed", approx(100 * (7 - 1.5)))

    (member,) = scenario.members
    model = HouseholdProgram(member.household, member.option, scenario.days, scenario.rules)
    for columns, figure in (
        ([model.ev.charge[0], model.ev.discharge[0]], "max_overlap_kw"),
        ([model.ev.charge[0]], "max_violation_kw"),
    ):
        x = right.plans[0].x.copy()
        x[columns] += 0.25
        certificate = certify(replace(right, plans=(replace(right.plans[0], x=x),)))
        assert (certificate.status, getattr(certificate, figure)) == ("failed", approx(0.25))
