"""Strategies' plans for a `Day` from the factory, with no GridLAB-D and no HELICS."""

import numpy as np
import pytest
from pytest import approx

from case_kit import case_of, site
from feederlab import InputError, Plan, make_day
from feederlab.customers.response import best_response_kwh
from feederlab.simulation.dso import Dso
from feederlab.strategies.ac_dispatch import AcDispatch
from feederlab.strategies.base import ScheduleStrategy
from feederlab.strategies.lasso import Lasso
from feederlab.strategies.lrp_optimal import LrpOptimal
from feederlab.strategies.uncontrolled import Uncontrolled

DEPOT = site("depot", (1000, 1200, "08:00-18:00"))
PRICES = 0.1 + 0.01 * np.arange(24)
# Across 0.5 ohm, 0.95 pu leaves 0.05 pu for the line, which fixes the current.
LIMIT_KW = 0.95 * 2400 * (0.05 * 2400 / 0.5) / 1e3


def test_uncontrolled_charges_on_arrival():
    assert Uncontrolled().plan(make_day([DEPOT], PRICES)).schedule_kwh[0, 7:11].tolist() == [0, 1000, 200, 0]


def test_the_dispatch_fills_the_cheapest_hours_to_the_limit_and_prices_lead_the_site_there():
    day = make_day([DEPOT], PRICES, base_load_kw=50, section_ohm=0.5)
    plan = LrpOptimal(target=AcDispatch(margin_pu=0)).plan(day)
    expected_kwh = [LIMIT_KW - 50, LIMIT_KW - 50, 1200 - 2 * (LIMIT_KW - 50), 0]
    assert plan.schedule_kwh[0, 8:12] == approx(expected_kwh, abs=0.05)
    assert best_response_kwh(plan.prices, day.charging)[0, 8:12] == approx(expected_kwh, abs=0.05)


def test_a_strategy_that_learns_is_given_the_history():
    base_load_kw = np.random.default_rng(0).uniform(20, 500, (24 * 8, 1))
    day = make_day([DEPOT], PRICES, base_load_kw=base_load_kw, section_ohm=0.5, history_days=7)
    planned_kw = Lasso(guard=False).plan(day).schedule_kwh[0] + base_load_kw[-24:, 0]
    assert planned_kw[8] == approx(LIMIT_KW, rel=0.02)


def test_prices_must_cover_whole_days():
    with pytest.raises(InputError, match="such as with 24 values"):
        make_day([DEPOT], PRICES[:23])


def test_a_schedule_beyond_a_session_is_not_added_to_the_next_days():
    class Flat(ScheduleStrategy):
        def plan(self, day):
            return Plan(schedule_kwh=np.full_like(day.charging.max_kwh, 5))

    dso = Dso(Flat(), case_of([site("depot", (7.2, 60, "20:00-06:00"))], days=3))
    dso.offer(0)
    assert dso.offer(1).planned_kwh[0, :24].tolist() == [5] * 6 + [0] * 14 + [5] * 4
