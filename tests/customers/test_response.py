import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feederlab.customers.general import general_response_kwh
from feederlab.customers.response import best_response_kwh, earliest_kwh, within_limits_kwh
from feederlab.tariffs.curves import PriceCurves, convert_alpha
from kit import charging


def random_problem(seed, sites=3, steps=12):
    """Few distinct prices, so there are ties; also negative prices, flat steps, exports and impossible needs."""
    random, shape = np.random.default_rng(seed), (sites, steps)
    beta = random.integers(-2, 6, shape) / 20
    alpha = random.choice([0, 1], shape) * 10 ** random.uniform(-5, -1, shape)
    max_kwh = random.choice([0, 1, 1], shape) * random.uniform(1, 30, shape)
    wanted_kwh = max_kwh.sum(axis=1) * random.uniform(0, 1.2, sites)
    return PriceCurves(beta, alpha), charging(max_kwh, wanted_kwh, random.uniform(-20, 60, shape))


def bills(prices, day, ev_kwh):
    metered_kwh = ev_kwh + day.other_kwh
    return ((prices.beta + prices.alpha * metered_kwh) * metered_kwh).sum(axis=1)


@given(st.integers(0, 10**6))
def test_exact_response_is_feasible_and_as_cheap_as_cvxpys(seed):
    prices, day = random_problem(seed)
    exact_kwh, solved_kwh = best_response_kwh(prices, day), general_response_kwh(prices, day)
    assert ((exact_kwh >= 0) & (exact_kwh <= day.max_kwh + 1e-12)).all()
    assert exact_kwh.sum(axis=1) == pytest.approx(day.possible_kwh, abs=1e-9)
    assert bills(prices, day, exact_kwh) == pytest.approx(bills(prices, day, solved_kwh), abs=1e-6)
    unique = prices.alpha > 0
    assert exact_kwh[unique] == pytest.approx(solved_kwh[unique], abs=1e-3)


@given(st.integers(0, 10**6))
def test_a_site_responds_the_same_alone_as_among_others(seed):
    prices, day = random_problem(seed)
    alone = charging(day.max_kwh[1], day.wanted_kwh[1], day.other_kwh[1])
    alone_kwh = best_response_kwh(PriceCurves(prices.beta[1:2], prices.alpha[1:2]), alone)
    assert (alone_kwh[0] == best_response_kwh(prices, day)[1]).all()


def test_flat_prices_fill_the_cheapest_steps_and_share_ties_evenly():
    prices = PriceCurves.over(np.array([0.3, 0.1, 0.2, 0.2]), 1)
    assert best_response_kwh(prices, charging([10] * 4, 16))[0] == pytest.approx([0, 10, 3, 3])


def test_slopes_equalise_the_marginal_price():
    # 0.1 + 0.02 x = 0.2 + 0.02 (15 - x)
    prices = PriceCurves.over(np.array([0.1, 0.2]), 1, 0.01)
    assert best_response_kwh(prices, charging([20, 20], 15))[0] == pytest.approx([10, 5])


def test_a_converted_slope_gives_the_same_response_at_a_finer_step():
    alpha = convert_alpha(np.array(0.01), 3600, 900)
    prices = PriceCurves.over(np.repeat([0.1, 0.2], 4), 1, alpha)
    assert best_response_kwh(prices, charging([5] * 8, 15))[0] == pytest.approx([2.5] * 4 + [1.25] * 4)


def test_uncontrolled_charging_starts_at_once():
    assert earliest_kwh(charging([0, 7.2, 7.2, 7.2, 7.2], 20))[0] == pytest.approx([0, 7.2, 7.2, 5.6, 0])


def test_a_schedule_cannot_exceed_the_chargers_or_overfill_the_vehicles():
    followed_kwh = within_limits_kwh(np.array([[5.0, 50, -1, 9]]), charging([0, 10, 10, 10], 12))
    assert followed_kwh[0] == pytest.approx([0, 10, 0, 2])
