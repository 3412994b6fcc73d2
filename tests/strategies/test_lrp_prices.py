import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feederlab.customers.general import general_response_kwh
from feederlab.customers.response import best_response_kwh
from feederlab.strategies.lrp_inverse_rank import inverse_rank_tau
from feederlab.strategies.lrp_optimal import corrected_prices, paper_alpha
from feederlab.tariffs.curves import PriceCurves
from kit import charging


@given(st.integers(0, 10**6))
def test_corrected_prices_lead_sites_to_any_feasible_target(seed):
    """Equal and negative prices; meters that read zero or export; steps that are empty, full or unplugged."""
    random, shape = np.random.default_rng(seed), (4, 24)
    price_per_kwh = random.integers(-3, 8, 24) / 50
    max_kwh = random.choice([0, 1, 1, 1], shape) * random.uniform(1, 500, shape)
    target_kwh = max_kwh * np.clip(random.uniform(-0.7, 1.3, shape), 0, 1)
    other_kwh = np.array([[0], [1], [1], [0]]) * random.uniform(-200, 400, shape)
    other_kwh[3] = -target_kwh[3]
    day = charging(max_kwh, target_kwh.sum(axis=1), other_kwh)
    prices = corrected_prices(price_per_kwh, target_kwh, day, step_h=1)
    assert (prices.alpha >= 0).all()
    assert (prices.beta == price_per_kwh)[other_kwh + target_kwh >= max_kwh / 100].all()
    assert best_response_kwh(prices, day) == pytest.approx(target_kwh, abs=0.005)


def test_the_papers_rule_lets_a_shared_meter_charge_in_a_cheap_hour_that_must_stay_empty():
    price_per_kwh, target_kwh = np.array([0.1, 0.2, 0.3]), np.array([[0.0, 6, 4]])
    day = charging([10, 10, 10], 10, other_kwh=5)
    paper = PriceCurves.over(price_per_kwh, 1, paper_alpha(price_per_kwh, target_kwh[0], day.other_kwh[0]))
    assert best_response_kwh(paper, day)[0] == pytest.approx([10, 0, 0])
    corrected = corrected_prices(price_per_kwh, target_kwh, day, step_h=1)
    assert corrected.alpha[0] == pytest.approx([0.2 / (2 * 5), 0.1 / (2 * 11), 0], abs=2e-6)
    assert general_response_kwh(corrected, day) == pytest.approx(target_kwh, abs=1e-4)


def test_equal_prices_share_their_rank():
    assert inverse_rank_tau(np.array([0.3, 0.1, 0.1, 0.2]), 0, 3) == pytest.approx([0, 2.5, 2.5, 1])


def test_a_site_that_charges_where_its_meter_should_read_nothing_is_not_ruined():
    """The slope is that for 1% of 100 kWh, with a rise of 0.1."""
    prices = corrected_prices(np.array([0.1, 0.2]), np.array([[0.0, 100]]), charging([100, 100], 100), step_h=1)
    assert (prices.beta[0, 0], prices.alpha[0, 0]) == pytest.approx((0.2, 0.1 / 2), abs=1e-4)
