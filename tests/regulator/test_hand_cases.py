"""Cases small enough to solve by hand. A steady 1 kW is 8,760 kWh a year, and energy costs 0.10."""

import pytest
from pytest import approx

from feederlab.analysis.tariff_design.model import NetworkCharges
from feederlab.analysis.tariff_design.schema import SearchSpec
from feederlab.analysis.tariff_design.solving import best_choice, solve_scenario
from regulator.kit import LOSSLESS, TOU, day, ev, noon_pv, scenarios_of, write_config

THREE_PART = {"charges": ["volumetric", "capacity", "fixed"]}
NEIGHBOURS = {"plain": {"load": day(1)}, "solar": {"load": day(1), "pv": noon_pv(219)}}
"""1 kW of PV saves 1,460 kWh for 219, so it pays from a volumetric charge of 0.05."""
CHEAP_EV_RATE = {"flat": {"energy": {"per_kwh": 0.1}}, "ev": {"energy": {"per_kwh": 0.02}}}


@pytest.fixture
def scenario(tmp_path):
    return lambda households, **keys: scenarios_of(write_config(tmp_path, households, **keys)).popitem()[1]


@pytest.fixture
def solve(scenario):
    def solved(households, status="certified", **keys):
        found = solve_scenario(scenario(households, **keys), SearchSpec(intervals=6, refinements=5))
        assert found.certificate.status == status
        return found

    return solved


@pytest.mark.parametrize(
    ("sunk", "per_kwh", "pv_kw"),
    [
        (700, 700 / 17_520, 0),
        (875.9, 875.9 / 17_520, 0),  # 875.9 / 16,060 also recovers it, after a wasteful purchase
        (1_000, 1_000 / 16_060, 1),
    ],
)
def test_a_volumetric_charge_is_the_least_that_recovers(solve, sunk, per_kwh, pv_kw):
    outcome = solve(NEIGHBOURS, grid={"sunk_per_year": sunk}).outcome
    assert (outcome.charges.per_kwh, outcome.sum_of("pv_kw")) == approx((per_kwh, pv_kw))
    assert outcome.total_cost == approx(1_752 + sunk + pv_kw * (219 - 146))
    assert outcome.network_revenue == approx(sunk)


def test_the_tolerance_is_used_to_stay_short_of_a_jump(solve):
    """At 0.05 the revenue is 876, which is within 0.1% of the cost."""
    found = solve(NEIGHBOURS, grid={"sunk_per_year": 876.5})
    assert found.outcome.total_cost == approx(1_752 + 876.5)
    assert -1e-3 < found.certificate.recovery_error < -0.5 / 877


def test_sunk_costs_go_on_the_fixed_charge_as_far_as_it_may_rise(solve):
    grid = {"sunk_per_year": 1_000}
    assert solve(NEIGHBOURS, grid=grid, design=THREE_PART).outcome.charges == NetworkCharges(0, 0, approx(500))
    design = {"charges": ["volumetric", "fixed"], "max_fixed_per_year": 100}
    assert solve(NEIGHBOURS, grid=grid, design=design).outcome.charges == NetworkCharges(
        approx(800 / 17_520), 0, approx(100)
    )


def test_revenue_that_jumps_past_the_cost_is_met_by_part_of_the_purchase(solve):
    """At 0.05, with s kW of PV: 0.05 (10,220 - 1,460 s) = 300 (2 - s)."""
    home = {"load": day(1, h10=2, h11=2, h12=2, h13=2), "pv": noon_pv(219)}
    found = solve({"home": home}, grid={"capacity_per_kw_year": 300})
    assert found.found.at_a_jump
    assert (found.outcome.charges.per_kwh, found.outcome.plans[0].pv_kw) == approx((0.05, 89 / 227))


def test_a_capacity_charge_brings_the_battery_that_a_planner_would_buy(solve):
    """A battery of d kWh shaves the peak of 3 kW until 3 - d = 1 + d / 23. It costs 40 a kW, and the grid 100."""
    battery = {"capacity_kwh": 5, "charge_kw": 5, "cost_per_kwh_year": 40, **LOSSLESS}
    found = solve(
        {"home": {"load": day(1, h18=3), "battery": battery}}, grid={"capacity_per_kw_year": 100}, design=THREE_PART
    )
    assert (found.outcome.plans[0].battery_kwh, found.outcome.peak_kw) == approx((23 / 12, 13 / 12))
    assert [found.outcome.total_cost, found.planner_cost] == approx([949 + 40 * 23 / 12 + 100 * 13 / 12] * 2)
    assert 40 <= found.outcome.charges.per_kw_year <= 40 + found.found.finest_step.per_kw_year


@pytest.mark.parametrize(("rule", "billed_kwh"), [("net", 5_840), ("imports", 7_300), ("both", 8_760)])
def test_the_three_rules_for_exports(solve, rule, billed_kwh):
    """The home imports 7,300 kWh and exports 1,460."""
    rates = {"flat": {"energy": {"per_kwh": 0.1}, "export_per_kwh": "retail"}}
    home = {"load": day(1), "pv": noon_pv(0, max_kw=2)}
    found = solve({"home": home}, grid={"sunk_per_year": 292}, design={"net_metering": rule}, rates=rates)
    assert found.outcome.charges.per_kwh == approx(292 / billed_kwh)


@pytest.mark.parametrize(
    ("keys", "billed_kw"),
    [({}, 3 + 2), ({"peak": "coincident"}, 3 + 1), ({"peak": "coincident", "coincident_hours": "07:00-09:00"}, 1 + 2)],
)
def test_own_and_coincident_peaks(solve, keys, billed_kw):
    homes = {"late": {"load": day(1, h18=3)}, "early": {"load": day(1, h8=2)}}
    found = solve(homes, grid={"sunk_per_year": 600}, design={"charges": "capacity", **keys})
    assert found.outcome.charges == NetworkCharges(0, approx(600 / billed_kw), 0)


@pytest.mark.parametrize(("rule", "billed_kw"), [("separate", 3 + 0.5), ("combined", 3)])
def test_a_submeter_has_its_own_peak_or_shares_the_homes(solve, rule, billed_kw):
    found = solve(
        {"home": {"load": day(1, h12=3), "ev": ev()}},
        grid={"sunk_per_year": 420},
        design={"charges": "capacity", "submeter_peak": rule},
        options={"submetered": {"rate": "flat", "ev_rate": "flat"}},
    )
    assert found.outcome.charges.per_kw_year == approx(420 / billed_kw)


@pytest.mark.parametrize(("ties", "peak_kw"), [("regulator", 1.5), ("earliest", 7)])
def test_ties_decide_the_peak_under_a_flat_rate(solve, ties, peak_kw):
    grid = {"households": {"home": 1_000_000}, "capacity_per_kw_year": 100, "existing_kw": 1_000_000}
    found = solve({"home": {"load": day(1), "ev": ev()}}, grid=grid, design={"ties": ties})
    assert (found.outcome.peak_kw, found.on_timers.peak_kw) == approx((1e6 * peak_kw, 7e6))
    assert found.outcome.charges.per_kwh == approx(100 * (peak_kw - 1) / (30 * 365))


def test_costs_that_no_tariff_recovers(solve):
    """From 0.05 on, the home nets its bill to nothing; just below, it pays 438."""
    rates = {"flat": {"energy": {"per_kwh": 0.1}, "export_per_kwh": "retail"}}
    home = {"load": day(1), "pv": noon_pv(219, max_kw=6)}
    keys = {"grid": {"sunk_per_year": 1_000}, "design": {"net_metering": "net"}, "rates": rates}
    assert solve({"home": home}, "not recovered", **keys).outcome.network_revenue == approx(438, abs=1)


def test_a_network_that_costs_nothing_charges_nothing(solve):
    assert solve(NEIGHBOURS, design=THREE_PART).outcome.charges == NetworkCharges()


def test_a_submetered_vehicle_cannot_pass_cheap_energy_straight_to_the_home(solve):
    """Of its three hours it charges in one and supplies the home in two, with 2 / 0.9 kWh."""
    found = solve(
        {"home": {"load": day(1), "ev": ev(window="00:00-03:00", daily_kwh=0, charge_efficiency=0.9)}},
        grid={"sunk_per_year": 100},
        rates=CHEAP_EV_RATE,
        options={"v2h": {"rate": "flat", "ev_rate": "ev", "v2h": True}},
    )
    assert found.outcome.plans[0].energy_cost == approx(365 * (22 * 0.1 + 2 / 0.9 * 0.02))
    assert found.outcome.charges.per_kwh == approx(100 / 365 / (22 + 2 / 0.9))


def test_the_search_starts_again_when_other_directions_pay(solve):
    """Above 17 a kW, the vehicle rather charges in two hours, at 5 / 9 kW, and supplies the home in one."""
    found = solve(
        {"home": {"load": day(1), "ev": ev(window="00:00-03:00", daily_kwh=0, charge_efficiency=0.9)}},
        grid={"sunk_per_year": 63},
        design={"charges": "capacity"},
        rates=CHEAP_EV_RATE,
        options={"v2h": {"rate": "flat", "ev_rate": "ev", "v2h": True}},
    )
    assert found.outcome.charges.per_kw_year == approx(63 / (1 + 5 / 9))


def daily_cost(scenario):
    (member,) = scenario.members
    return best_choice(member.household, member.option, scenario.days, scenario.rules, NetworkCharges()).cost / 365


def test_the_home_gives_a_submetered_vehicle_only_its_own_pv(scenario):
    """The vehicle takes 4 kWh of free PV, and must buy the other 2 kWh at its own dear rate."""
    rates = {"flat": {"energy": {"per_kwh": 0.1}}, "dear": {"energy": {"per_kwh": 0.5}}}
    home = {"load": day(0), "pv": noon_pv(0), "ev": ev(window="08:00-16:00")}
    options = {"submetered": {"rate": "flat", "ev_rate": "dear"}}
    assert daily_cost(scenario({"home": home}, rates=rates, options=options)) == approx(2 * 0.5)


@pytest.mark.parametrize(
    ("option", "cost"),
    [
        ({}, 6 * 0.05 + 18 * 0.2),
        ({"v2h": True}, 12 * 0.05 + 12 * 0.2),
        ({"v2g": True}, 42 * 0.05 + 12 * 0.2 - 30 * 0.15),
        ({"ev_rate": "tou", "v2h": True}, 12 * 0.05 + 12 * 0.2),
        ({"ev_rate": "tou", "v2g": True, "v2h": False}, 42 * 0.05 + 18 * 0.2 - 36 * 0.15),
    ],
)
def test_v2h_and_v2g(scenario, option, cost):
    """The vehicle can take 36 kWh at night for 0.05, and give them in the six evening hours."""
    energy = [{"period": "night", "per_kwh": 0.05}, {"period": "day", "per_kwh": 0.2, "export_per_kwh": 0.15}]
    home = {"load": day(1), "ev": ev(daily_kwh=0)}
    keys = {"rates": {"tou": TOU | {"energy": energy}}, "baseline": {"rate": "tou"}}
    assert daily_cost(scenario({"home": home}, options={"it": {"rate": "tou", **option}}, **keys)) == approx(cost)


@pytest.mark.parametrize(("linked", "weights", "cost"), [(True, (182.5, 182.5), 0.6), (False, (73, 292), 1.56)])
def test_only_linked_days_carry_energy_over(scenario, linked, weights, cost):
    """Energy costs 0.10 on the Saturday and 0.30 on the Monday."""
    periods = {"weekend": {"days": "weekends"}, "week": "otherwise"}
    rate = {"periods": periods, "energy": [{"period": "weekend", "per_kwh": 0.1}, {"period": "week", "per_kwh": 0.3}]}
    days = [
        {"date": date, "weight": weight} for date, weight in zip(("2023-07-01", "2023-07-03"), weights, strict=True)
    ]
    home = {"load": day(0), "ev": ev(departure_soc=0.5)}
    assert daily_cost(scenario({"home": home}, rates={"flat": rate}, days=days, link_days=linked)) == approx(cost)
