"""ICD and SDID on synthetic stations and a synthetic linear feeder."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from device_kit import battery, random_site, timeline, whole
from feederlab.strategies.nodal_pricing.deviation import Deviation, deviation_pu
from feederlab.strategies.nodal_pricing.equity import Equity
from feederlab.strategies.nodal_pricing.icd import icd, smoothest_kwh
from feederlab.strategies.nodal_pricing.problem import PricingProblem
from feederlab.strategies.nodal_pricing.sdid import gradient, sdid
from feederlab.strategies.nodal_pricing.station import Station
from kit import JULY_FIRST

MARKET = np.repeat([0.12, 0.1, 0.3, 0.12], 6)
CAPACITIES_KWH = (20, 60, 300)
COST_PER_PU2 = 1e6


class Feeder:
    def __init__(self, random, stations):
        self.pu_per_kwh = -1e-4 * random.uniform(0.2, 1, (stations, 5))
        self.base_pu = 1 + 1e-3 * random.standard_normal((24, 5))

    def voltage_pu(self, kwh):
        return self.base_pu + kwh.T @ self.pu_per_kwh


def problem_of(seed=0, devices=None, efficiency=1, weight=10, **equity):
    random, cells = np.random.default_rng(seed), {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    devices = devices or [
        whole(timeline(battery=battery(kwh, kwh, **cells), ev_load_kw=tuple(random.uniform(0, 80, 24))))
        for kwh in CAPACITIES_KWH
    ]
    feeder, about_kwh = Feeder(random, len(devices)), random.uniform(0, 50, (len(devices), 24))
    deviation = Deviation.about(about_kwh, feeder.voltage_pu(about_kwh), feeder.pu_per_kwh)
    stations = [Station(found, MARKET, 0.02) for found in devices]
    return PricingProblem(stations, deviation, Equity(weight, 0.16, np.zeros(len(devices)), **equity)), feeder


def test_the_reduced_deviation_is_the_norm_of_all_changes():
    problem, feeder = problem_of()
    kwh = np.random.default_rng(1).uniform(-100, 100, (3, 24))
    assert problem.deviation.pu(kwh) == approx(deviation_pu(feeder.voltage_pu(kwh)))
    anchored = Deviation.about(0 * kwh, feeder.base_pu, feeder.pu_per_kwh, np.ones(5))
    assert anchored.pu(kwh) == approx(deviation_pu(np.vstack([np.ones(5), feeder.voltage_pu(kwh)])))
    assert deviation_pu(np.array([[1, 1], [0.97, 1.04], [0.97, 1.04]])) == approx(0.05)


@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_agrees_with_finite_differences(seed):
    """Through stations with every kind of device, losses and limits."""
    random = np.random.default_rng(seed)
    problem, _ = problem_of(seed, [whole(random_site(random, JULY_FIRST, shares_meter=row > 0)) for row in range(3)])
    beta, levels = 0.2 + random.normal(0, 0.01, (3, 24)), np.zeros(3)
    found, direction = gradient(problem, problem.try_prices(beta, levels)), random.standard_normal(beta.shape)
    above, below = (problem.try_prices(beta + h * direction, levels).deviation_pu ** 2 for h in (2e-7, -2e-7))
    assert abs(above - below) > 1e-12
    assert (found * direction).sum() == approx((above - below) / 4e-7, rel=2e-3)


def direct_optimum(problem, feeder, cost_per_pu2, slope):
    """The paper's equation 21, written apart in cvxpy."""
    into = cp.Variable((3, 24))
    kwh = into + np.array([station.devices.ev_load_kwh for station in problem.stations])
    most = np.array(CAPACITIES_KWH)[:, None]
    held = most / 2 + cp.cumsum(into, axis=1)
    cost = cp.sum(kwh @ MARKET) + slope * cp.sum(cp.multiply(problem.alpha, cp.square(kwh)))
    cost += cp.sum_squares(np.sqrt(cost_per_pu2) * cp.diff(feeder.voltage_pu(kwh), axis=0))
    cp.Problem(cp.Minimize(cost), [cp.abs(into) <= most, held >= 0, held <= most, cp.sum(into, axis=1) >= 0]).solve()
    return kwh.value


def test_stations_answer_icd_with_the_optimum_at_equal_summed_prices():
    problem, feeder = problem_of()
    found = icd(problem, COST_PER_PU2, 20)
    assert found.has_converged
    assert found.best.kwh == approx(direct_optimum(problem, feeder, COST_PER_PU2, 1), abs=0.05)
    assert np.ptp((found.best.beta + problem.alpha * found.best.kwh).sum(axis=1)) < 1e-6
    assert smoothest_kwh(problem.stations, problem.deviation, 1e8) == approx(
        direct_optimum(problem, feeder, 1e8, 0), abs=0.05
    )


@pytest.mark.parametrize("efficiency", [1, 0.92])
def test_sdid_nears_the_bound_of_direct_control_and_repeats_with_its_seed(efficiency):
    problem, _ = problem_of(efficiency=efficiency)
    found = sdid(problem, np.random.default_rng(3), 60, 0.02, 0.93)
    bound_pu = problem.deviation.pu(smoothest_kwh(problem.stations, problem.deviation, 1e9))
    at_market_pu = problem.try_prices(np.tile(MARKET, (3, 1)), np.zeros(3)).deviation_pu
    assert bound_pu <= found.best.deviation_pu < bound_pu + 0.1 * (at_market_pu - bound_pu)
    assert found.best.deviation_pu < 0.9 * found.history[0].deviation_pu
    short, again, other = (sdid(problem, np.random.default_rng(seed), 2, 0.02, 0.93) for seed in (3, 3, 4))
    assert (short.best.beta == again.best.beta).all() and (short.best.beta != other.best.beta).any()
    assert not short.has_converged


def test_prices_stay_within_bounds_and_bring_in_the_revenue():
    problem, _ = problem_of(revenue=400.0)
    free = icd(problem, COST_PER_PU2, 20).best
    found = icd(replace(problem, bounds_per_kwh=(0.05, 0.25)), COST_PER_PU2, 40)
    assert free.beta.min() < 0.05 and free.beta.max() > 0.25
    assert found.has_converged
    assert (found.best.beta.min(), found.best.beta.max()) == approx((0.05, 0.25))
    assert ((found.best.beta + problem.alpha * found.best.kwh) * found.best.kwh).sum() == approx(400, abs=0.01)


def test_revenue_that_the_bounds_forbid_is_not_called_converged():
    problem, _ = problem_of(revenue=4000.0)
    found = icd(replace(problem, bounds_per_kwh=(0, 0.3)), COST_PER_PU2, 4)
    assert not found.has_converged
    assert found.best.beta.max() <= 0.3


def test_a_higher_weight_evens_out_the_energy_burden():
    incomes = np.array([1000.0, 2000, 4000])
    spreads = [
        icd(problem_of(weight=weight, incomes=incomes)[0], COST_PER_PU2, 20).best.spread for weight in (0, 0.05, 10)
    ]
    assert spreads[0] > 1.1 * spreads[1] > 0.01
    assert spreads[2] < 1e-7


def test_levels_by_hand():
    """Two stations pay 0.1 and 0.3. With c and -c, c^2 / 2 + weight * (0.2 - 2c) is least at c = 2 * weight."""
    paid, kwh = np.array([[0.1], [0.3]]), np.array([[1.0], [3.0]])
    assert Equity(0.02, 1, np.zeros(2)).levels(paid, kwh, np.zeros(2)) == approx([0.04, -0.04])
    assert Equity(1, 1, np.zeros(2), revenue=1.0).levels(paid, kwh, np.zeros(2)) == approx([0.15, -0.05])
