"""Case Study I of Phanivong and Callaway: buy 60 kWh at up to 20 kW, and sell 10 kWh at up to 10 kW."""

import numpy as np
import pytest

from feederlab.customers.general import solve_site_kwh
from feederlab.strategies.lrp_inverse_rank import inverse_rank_tau
from feederlab.strategies.lrp_optimal import paper_alpha

# fmt: off
TABLE_I_BETA = np.array([
    0.2198, 0.2074, 0.2044, 0.1945, 0.2081, 0.2632, 0.3349, 0.3226, 0.2318, 0.1773, 0.1479, 0.1397,
    0.1455, 0.1630, 0.1711, 0.1839, 0.2739, 0.4124, 0.5185, 0.4680, 0.4213, 0.3841, 0.3393, 0.2833,
])
TABLE_II_ALPHA = 1e-4 * np.array([
    8.30, 9.52, 10.13, 10.74, 8.91, 7.09, 4.65, 5.26, 7.70, 11.96, 13.78, 15.00,
    14.39, 13.17, 12.57, 11.35, 6.48, 2.83, 1.00, 1.61, 2.22, 3.43, 4.04, 5.87,
])
# fmt: on
TABLE_III = {8: (10, 0), 9: (2, 0.0136), 10: (12, 0.0035), 11: (15, 0.0031), 12: (13, 0.0033), 13: (3, 0.0115)}
TABLE_III |= {14: (5, 0.0061), 18: (-10, 0.0143)}
TARGET_KWH, TABLE_III_ALPHA = np.array([TABLE_III.get(hour, (0, 10)) for hour in range(24)]).T


def respond(alpha):
    return solve_site_kwh(TABLE_I_BETA, alpha, buy_kwh=60, max_buy_kwh=20, sell_kwh=10, max_sell_kwh=10)


def test_day_ahead():
    expected_kwh = [{10: 20, 11: 20, 12: 20, 18: -10}.get(hour, 0) for hour in range(24)]
    assert respond(np.zeros(24)) == pytest.approx(expected_kwh, abs=1e-6)


def test_inverse_rank():
    alpha = 0.001 * inverse_rank_tau(TABLE_I_BETA, 0.1, 1.5)
    assert alpha == pytest.approx(TABLE_II_ALPHA, abs=0.005e-4)
    kwh = respond(alpha)
    assert kwh[9:16] == pytest.approx([3.241, 13.477, 15.116, 13.741, 8.369, 5.551, 0.506], abs=5e-4)
    assert (alpha * kwh).max() == pytest.approx(0.0227, abs=5e-5)


def test_optimal_alpha():
    alpha = paper_alpha(TABLE_I_BETA, TARGET_KWH)
    assert alpha == pytest.approx(TABLE_III_ALPHA, abs=5e-5)
    kwh = respond(alpha)
    assert np.abs(kwh - TARGET_KWH).max() == pytest.approx(0.058, abs=5e-4)
    assert (alpha * kwh).max() == pytest.approx(0.04605, abs=5e-6)
    assert (alpha * kwh)[18] == pytest.approx(-0.1425, abs=5e-5)
