"""The dispatch on a branched synthetic feeder, against solvers that are given the whole problem at once."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from feederlab.simulation.dso import Dso
from feederlab.strategies.ac_dispatch import AcDispatch
from feederlab.strategies.lindistflow import Lindistflow
from feederlab.strategies.opf import dispatch_program as pooling
from feederlab.strategies.opf.dispatch_program import DispatchProgram
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from kit import (
    SOURCE_V,
    fleet,
    line_feeder,
    load_on,
    one_site,
    shop_limit_kw,
    shop_voltage_pu,
    split_phase_service,
    steady_load,
    write_study,
)

WINDOW = slice(8, 14)


def first_day(study):
    """What the DSO would be told of the study's first day, and its planning model."""
    case = prepare_study(resolve_study(study)).case
    return Dso(AcDispatch(), case).brief(0), next(case.base_case.network.models(np.array([0])))[0]


@pytest.fixture(scope="module")
def branched(tmp_path_factory):
    glm = line_feeder() + load_on("shop", "barn", "AN") + load_on("shop", "mill")
    sites = [{"name": bus, "bus": bus, "class": kind} for bus, kind in [("shop", "a"), ("mill", "a"), ("barn", "b")]]
    classes = {"a": fleet(30, 7.2, 15, "08:00-14:00"), "b": fleet(5, 7.2, 15, "08:00-14:00")}
    return first_day(write_study(tmp_path_factory.mktemp("s"), glm, customers={"sites": sites, "classes": classes}))


def varied(day, seed):
    random = np.random.default_rng(seed)
    background_kva = random.uniform(0, 5, day.background_kva.shape) * (1 + 0.4j)
    return replace(day, price_per_kwh=random.uniform(-0.05, 0.3, 24), background_kva=background_kva)


def load_kva(day, kwh):
    meters = day.layout.indices(site.meter for site in day.sites)
    return day.background_kva[WINDOW] + day.layout.spread(day.layout.gather(kwh.T, meters))


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_lindistflow_reaches_the_optimum_of_the_program_with_every_row(branched, seed, shared_profile):
    day, model = varied(branched[0], seed), branched[1]
    without_evs = model.lindistflow_squared_pu(day.background_kva[WINDOW])
    per_site = [model.lindistflow_squared_pu(load_kva(day, np.outer(one, np.ones(6))))[0] for one in np.eye(3)]
    kwh = cp.Variable((3, 6), nonneg=True)
    rows = [without_evs + kwh.T @ (np.array(per_site) - without_evs[0]) >= 0.95**2]
    rows += [kwh <= day.charging.max_kwh[:, WINDOW], cp.sum(kwh, axis=1) == day.charging.wanted_kwh]
    rows += [kwh[0] == kwh[1]] if shared_profile else []
    optimum = cp.Problem(cp.Minimize(cp.sum(kwh @ day.price_per_kwh[WINDOW])), rows).solve(cp.CLARABEL)
    assert rows[0].dual_value.max() > 1e-3, "the limit must bind"

    plan = Lindistflow(guard=False, shared_profile=shared_profile).plan(day)
    assert (plan.schedule_kwh @ day.price_per_kwh).sum() == pytest.approx(optimum, abs=0.01)
    assert plan.shortfall_pu == 0
    assert not shared_profile or (plan.schedule_kwh[0] == plan.schedule_kwh[1]).all()


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_ac_dispatch_holds_the_limit_as_cheaply_as_a_nonlinear_solver(branched, seed):
    day, model = varied(branched[0], seed), branched[1]
    price_per_kwh, wanted_kwh = np.tile(day.price_per_kwh[WINDOW], 3), day.charging.wanted_kwh
    reference = minimize(
        lambda kwh: price_per_kwh @ kwh,
        np.repeat(wanted_kwh / 6, 6),
        method="SLSQP",
        bounds=[(0, limit) for limit in day.charging.max_kwh[:, WINDOW].ravel()],
        constraints=[
            {"type": "eq", "fun": lambda kwh: kwh.reshape(3, 6).sum(axis=1) - wanted_kwh},
            {
                "type": "ineq",
                "fun": lambda kwh: 1e3 * (model.voltage_pu(load_kva(day, kwh.reshape(3, 6))) - 0.95).ravel(),
            },
        ],
        options={"eps": 0.05, "maxiter": 500, "ftol": 1e-7},
    )
    plan = AcDispatch(margin_pu=0).plan(day)
    assert model.voltage_pu(load_kva(day, plan.schedule_kwh[:, WINDOW])).min() == pytest.approx(0.95, abs=3e-6)
    assert plan.schedule_kwh.sum(axis=1) == pytest.approx(wanted_kwh)
    assert (plan.schedule_kwh @ day.price_per_kwh).sum() == pytest.approx(reference.fun, abs=0.02)


def test_chargers_that_could_collapse_the_feeder_are_held_to_the_hand_calculated_limit(tmp_path):
    day, _ = first_day(write_study(tmp_path, customers=one_site(charger_kw=50_000, daily_kwh=3500)))
    limit_kw = shop_limit_kw(0.95)
    expected_kwh = [limit_kw] * 8 + [3500 - 8 * limit_kw, 0]
    assert AcDispatch(margin_pu=0).plan(day).schedule_kwh[0, 8:18] == pytest.approx(expected_kwh, abs=0.2)


@pytest.mark.parametrize("strategy", [AcDispatch(), Lindistflow(guard=False)])
def test_where_no_schedule_holds_the_load_is_spread_evenly_and_flagged(tmp_path, strategy):
    day, _ = first_day(write_study(tmp_path, customers=one_site(charger_kw=2000, daily_kwh=6000)))
    plan = strategy.plan(day)
    assert plan.schedule_kwh[0, 8:18] == pytest.approx([600] * 10, abs=0.5)
    assert 0.015 < plan.shortfall_pu < 0.03


def test_a_customer_that_is_low_without_evs_does_not_excuse_pulling_the_others_down(tmp_path):
    glm = line_feeder() + load_on("source", "weak", feet=5280, constant_power_A=200_000)
    customers = one_site(charger_kw=2000, daily_kwh=600)
    day, _ = first_day(write_study(tmp_path, glm, customers=customers, strategies=["ac-dispatch"]))
    plan = AcDispatch(margin_pu=0).plan(day)
    assert plan.schedule_kwh.max() == pytest.approx(shop_limit_kw(0.95), abs=0.2)
    assert plan.shortfall_pu == pytest.approx(0.95 - shop_voltage_pu(600), abs=1e-5)


def test_power_is_steady_within_an_hour_of_one_price_and_one_load(tmp_path):
    day, _ = first_day(write_study(tmp_path, period={"step": "1min"}, customers=one_site(vehicles=100, daily_kwh=5)))
    kw = 60 * AcDispatch(margin_pu=0).plan(day).schedule_kwh[0, 8 * 60 : 11 * 60]
    assert kw == pytest.approx(np.repeat([shop_limit_kw(0.95), 500 - shop_limit_kw(0.95), 0], 60), abs=0.05)


def test_tonights_vehicles_leave_room_for_tomorrows(tmp_path):
    """The two hours from 07:00 are the cheapest, and the only ones that the morning fleet has."""
    sites = [{"name": name, "bus": "shop", "class": name} for name in ("night", "morning")]
    classes = {
        "night": fleet(100, 7.2, 8, "18:00-09:00"),
        "morning": fleet(100, 7.2, 6, "07:00-09:00", meter="separate"),
    }
    prices = {"daily": [0.1 if hour in (7, 8) else 0.2 for hour in range(24)]}
    day, _ = first_day(
        write_study(tmp_path, period={"days": 2}, prices=prices, customers={"sites": sites, "classes": classes})
    )
    plan = AcDispatch(margin_pu=0).plan(day)
    assert plan.schedule_kwh[0, 24 + 7 : 24 + 9].sum() == pytest.approx(2 * shop_limit_kw(0.95) - 600, abs=0.1)
    assert plan.schedule_kwh.sum(axis=1) == pytest.approx([800, 600])
    assert plan.shortfall_pu == 0


@pytest.mark.parametrize("limits", [{"head_kva": 180}, {"line_a": {"trunk": 50}, "loading_pu": 0.5}])
def test_a_rating_caps_the_charging_at_the_hand_calculated_power(tmp_path, limits):
    """180 kVA at the source is 25 A on each phase."""
    glm = line_feeder().replace("from source;", "name trunk;\n  from source;")
    day, _ = first_day(write_study(tmp_path, glm, limits=limits, customers=one_site(charger_kw=300, daily_kwh=500)))
    kw = AcDispatch(margin_pu=0).plan(day).schedule_kwh.max()
    amps = 1e3 * kw / 3 / (SOURCE_V * shop_voltage_pu(kw))
    assert amps == pytest.approx(25, rel=1e-4)


def test_overvoltage_that_no_charging_can_mend_costs_nothing_and_is_flagged(tmp_path):
    feeder = {"solar": {"daily": [700 + 10 * (hour == 15) for hour in range(24)], "loads": ["shop"]}}
    day, _ = first_day(write_study(tmp_path, feeder=feeder))
    plan = AcDispatch().plan(day)
    assert plan.schedule_kwh[0, 8] == pytest.approx(7.2)
    assert plan.shortfall_pu == pytest.approx(shop_voltage_pu(-710) - 1.05, abs=1e-5)


def test_a_transformer_that_is_overloaded_anyway_does_not_excuse_undervoltage(tmp_path):
    glm = line_feeder() + split_phase_service("source")
    feeder, customers = {"loads": steady_load(30, "service")}, one_site(charger_kw=2000, daily_kwh=600)
    plan = AcDispatch(margin_pu=0).plan(first_day(write_study(tmp_path, glm, feeder=feeder, customers=customers))[0])
    assert plan.schedule_kwh.max() == pytest.approx(shop_limit_kw(0.95), abs=0.2)
    assert plan.shortfall_pu == 0
    assert plan.overload_pu > 0.2


def test_an_overloaded_transformer_that_carries_no_evs_does_not_move_their_charging(tmp_path):
    glm, feeder = line_feeder() + split_phase_service(), {"loads": steady_load(30, "service")}
    plan = AcDispatch().plan(first_day(write_study(tmp_path, glm, feeder=feeder, customers=one_site(vehicles=9)))[0])
    assert plan.schedule_kwh[0, 8] == pytest.approx(9 * 7.2)
    assert plan.overload_pu > 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_program_that_grows_too_large_shares_profiles_and_still_holds_the_limit(tmp_path, monkeypatch, seed):
    glm = line_feeder() + load_on("shop", "barn", "AN") + load_on("shop", "mill")
    buses, random = ["shop", "mill", "barn"] * 8, np.random.default_rng(seed)
    classes = {
        f"c{row}": fleet(2, 7.2, random.uniform(5, 25), ("09:00-16:00", "08:00-14:00")[row % 2], owns_building=False)
        for row in range(len(buses))
    }
    sites = [{"name": name, "bus": bus, "class": name} for name, bus in zip(classes, buses, strict=True)]
    day, model = first_day(write_study(tmp_path, glm, customers={"sites": sites, "classes": classes}))
    day = varied(day, seed)
    alone = AcDispatch().plan(day)
    monkeypatch.setattr(DispatchProgram, "is_too_large", True)
    monkeypatch.setattr(pooling, "_SHARED_PROFILES", 6)
    shared = AcDispatch().plan(day)

    assert (alone.shared_profiles, shared.shared_profiles) == (0, 6)
    assert shared.schedule_kwh.sum(axis=1) == pytest.approx(day.charging.wanted_kwh)
    assert (shared.schedule_kwh <= day.charging.max_kwh + 1e-9).all()
    assert len(np.unique((shared.schedule_kwh.T / day.charging.wanted_kwh).T.round(9), axis=0)) <= 6
    assert 0.95 < model.voltage_pu(day.load_kva(np.arange(24), shared.schedule_kwh)).min() < 0.9505
    alone_cost, shared_cost = ((plan.schedule_kwh @ day.price_per_kwh).sum() for plan in (alone, shared))
    evenly_kwh = day.charging.max_kwh * (day.charging.wanted_kwh / day.charging.max_kwh.sum(axis=1))[:, None]
    assert alone_cost - 0.01 < shared_cost < (evenly_kwh @ day.price_per_kwh).sum()
