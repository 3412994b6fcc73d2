import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feederlab.core.window import Window
from feederlab.customers.sites import Site
from feederlab.results.market_bills import alpha_credits


def sites_of(classes):
    return [Site(f"site-{index}", name, "meter", 7.2, 10, Window(0, 60)) for index, name in enumerate(classes)]


def test_a_surplus_goes_to_the_rest_of_the_class_or_else_to_everyone():
    credits = alpha_credits(np.array([14.0, 10, 10, 8]), np.array([10.0, 10, 10, 5]), sites_of("aaab"))
    assert credits.tolist() == [11, 13, 13, 5]


@given(st.text("abc", min_size=2, max_size=9), st.integers(0, 10**6))
def test_credits_add_up_to_the_revenue_and_no_site_can_move_its_own(classes, seed):
    paid, expected = np.random.default_rng(seed).uniform(0, 100, (2, len(classes)))
    credits = alpha_credits(paid, expected, sites_of(classes))
    assert credits.sum() == pytest.approx(paid.sum())
    for site, more in enumerate(25 * np.eye(len(classes))):
        assert alpha_credits(paid + more, expected, sites_of(classes))[site] == pytest.approx(credits[site])
