"""Small synthetic cases, whose every schedule is listed and priced without a solver."""

from datetime import date
from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest

from feederlab.core.calendar import Calendar
from feederlab.customers.rescheduling import ChargingSequence, cheapest, reschedule, shave_peak
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.tariffs.costs import Cost, tariff_cost
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.timetable import Timetable

STEPS = 8


def random_charges(rng, count=3, first_step=0):
    charges = []
    for _ in range(count):
        length = rng.integers(3, 7)
        max_kwh = np.where(rng.random(length) < 0.3, rng.uniform(0, 4, length), 4.0)
        shares = rng.choice([1.0, 1.0, rng.random(), rng.random()], length)
        recorded_kwh = max_kwh * shares * (rng.random(length) < 0.5)
        charges.append(ChargingSequence(first_step + int(rng.integers(STEPS - length + 1)), max_kwh, recorded_kwh))
    return charges


def placings(charge, steps):
    sequence = charge.recorded_kwh[charge.recorded_kwh > 0]
    for chosen in combinations(range(len(charge.max_kwh)), len(sequence)):
        if (sequence <= charge.max_kwh[list(chosen)]).all():
            kwh = np.zeros(steps)
            kwh[charge.first_step + np.array(chosen, int)] = sequence
            yield kwh


def all_loads(charges, steps=STEPS):
    return np.array([sum(chosen) for chosen in product(*(placings(charge, steps) for charge in charges))])


def checked_load(charges, found, steps=STEPS):
    load_kwh = np.zeros(steps)
    for charge, kwh in zip(charges, found, strict=True):
        assert kwh[kwh != 0].tolist() == charge.recorded_kwh[charge.recorded_kwh != 0].tolist()
        assert (kwh <= charge.max_kwh).all()
        load_kwh[charge.first_step : charge.first_step + len(kwh)] += kwh
    return load_kwh


def demand(rng):
    """Two peaks over a building, one of them carried in. Prices may be negative."""
    per_kwh, building_kwh = rng.uniform(-1, 1, STEPS), rng.uniform(0, 3, STEPS)

    def cost_of(kwh):
        peak, late = cp.Variable(), cp.Variable(bounds=[3, None])
        limits = [peak >= kwh + building_kwh, late >= kwh[4:]]
        return Cost(per_kwh @ kwh + 2 * peak + late - 15, limits, cp.HIGHS)

    return cost_of, lambda kwh: kwh @ per_kwh + 2 * (kwh + building_kwh).max(-1) + kwh[..., 4:].max(-1).clip(3) - 15


def imports(rng):
    """Solar, whose exports earn nothing, and a demand window of two steps."""
    per_kwh, solar_kwh = rng.uniform(0, 1, STEPS), rng.uniform(0, 5, STEPS)
    pairs = np.kron(np.eye(STEPS // 2), np.ones(2))

    def cost_of(kwh):
        peak, bought = cp.Variable(), cp.Variable(STEPS, nonneg=True)
        return Cost(per_kwh @ bought + peak, [peak >= pairs @ kwh, bought >= kwh - solar_kwh], cp.HIGHS)

    return cost_of, lambda kwh: (kwh - solar_kwh).clip(0) @ per_kwh + (kwh @ pairs.T).max(-1)


def blocks(rng):
    """Whole blocks of power, and a rebate for using little in the first steps."""
    per_kwh = rng.uniform(0, 1, STEPS)

    def cost_of(kwh):
        count, earns = cp.Variable(integer=True), cp.Variable(boolean=True)
        limits = [kwh <= 2.5 * count, cp.sum(kwh[:3]) <= 3 + 40 * (1 - earns)]
        return Cost(per_kwh @ kwh + 3 * count - 2 * earns, limits, cp.HIGHS)

    return cost_of, lambda kwh: kwh @ per_kwh + 3 * np.ceil(kwh.max(-1) / 2.5) - 2 * (kwh[..., :3].sum(-1) <= 3)


@pytest.mark.parametrize("is_exact", [True, False], ids=["branch-and-cut", "as-if-large"])
@pytest.mark.parametrize("kind", [demand, imports, blocks])
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_lies_between_bound_and_objective(seed, kind, is_exact, monkeypatch):
    if not is_exact:
        monkeypatch.setattr(cheapest, "MOST_CHOICES", 0)
    rng = np.random.default_rng(seed)
    charges, (cost_of, bill) = random_charges(rng, 4), kind(rng)
    optimum = bill(all_loads(charges)).min()
    found = reschedule(charges, STEPS, cost_of, gap=0, offset=seed - 4)
    assert found.objective == pytest.approx(bill(checked_load(charges, found.kwh)))
    assert found.bound - 1e-6 <= optimum <= found.objective + 1e-6
    assert found.objective <= bill(checked_load(charges, [charge.recorded_kwh for charge in charges])) + 1e-6
    if is_exact:
        assert (found.objective, found.gap) == (pytest.approx(optimum), 0)


@pytest.mark.parametrize("name", ["e-19", "bev-1"])
def test_a_shipped_tariff_reaches_its_lowest_itemised_bill(name):
    timetable = Timetable.over(read_tariff(name), Calendar(date(2019, 7, 1), 1, 3600, "UTC"))
    charges = random_charges(np.random.default_rng(0), 4, first_step=7)
    found = reschedule(charges, 24, lambda kwh: tariff_cost(timetable, kwh, min_kwh=0), gap=0)
    bills = [float(itemise(timetable, kwh).total) for kwh in all_loads(charges, 24)]
    assert max(bills) - min(bills) > 0.1
    assert found.objective == pytest.approx(min(bills), abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_both_stages_reach_their_optimum(seed):
    rng = np.random.default_rng(seed)
    charges, other_kwh = random_charges(rng, 4), rng.uniform(0, 2, STEPS)
    is_peak = np.isin(np.arange(STEPS), [2, 3, 4, 5])
    loads_kwh = (all_loads(charges) + other_kwh)[:, is_peak]
    lowest = loads_kwh[loads_kwh.max(axis=1) <= loads_kwh.max(axis=1).min() + 1e-9]
    found = shave_peak(charges, is_peak, other_kwh=other_kwh, gap=0)
    kwh = (checked_load(charges, found.kwh) + other_kwh)[is_peak]
    assert [found.peak_kwh, kwh.max(), kwh.sum()] == pytest.approx([lowest.max()] * 2 + [lowest.sum(axis=1).min()])
    assert found.gap == 0


def test_stays_of_very_different_lengths_are_priced_together():
    rng = np.random.default_rng(0)
    long_kwh = np.pad([1.0, 3.0], (0, 88))
    charges = [
        *random_charges(rng, 10),
        ChargingSequence(0, rng.uniform(3, 4, 90), long_kwh),
        *random_charges(rng, 10, 82),
    ]
    readings, per_kwh = PlaceableReadings(charges, 90), rng.normal(size=90)
    found = readings.by_charge(readings.cheapest(per_kwh))
    least = sum(min(kwh @ per_kwh for kwh in placings(charge, 90)) for charge in charges)
    assert checked_load(charges, found, 90) @ per_kwh == pytest.approx(least)
