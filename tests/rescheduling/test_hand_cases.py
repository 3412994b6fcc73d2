import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from feederlab.core.errors import InputError
from feederlab.customers.rescheduling import ChargingSequence, Pool, Rescheduled, measures, reschedule, shave_peak
from feederlab.customers.rescheduling.sequences import summed_kwh
from feederlab.tariffs.costs import Cost

IS_PEAK = np.array([False, True, True, True, False])


def charge(first_step, *recorded_kwh):
    return ChargingSequence(first_step, np.full(len(recorded_kwh), 4.0), np.array(recorded_kwh, float))


def priced(*per_kwh):
    return lambda kwh: Cost(np.array(per_kwh) @ kwh, [], cp.HIGHS)


def lists(arrays):
    return [kwh.round(6).tolist() for kwh in arrays]


def workplace(count):
    """Synthetic stays on a day of 48 steps."""
    rng = np.random.default_rng(0)
    sequences = [[*[2.0] * rng.integers(1, 6), rng.uniform(0, 2)] for _ in range(count)]
    return [charge(int(rng.integers(10, 20)), *kwh, *[0] * rng.integers(2, 14)) for kwh in sequences]


def peak_and_energy(kwh):
    peak = cp.Variable()
    return Cost(10 * peak + 0.1 * cp.sum(kwh[24:]), [peak >= kwh], cp.HIGHS)


def test_order_is_kept_though_a_swap_would_be_cheaper():
    found = reschedule([charge(0, 1, 3, 0)], 3, priced(1, 5, 2))
    assert (lists(found.kwh), found.objective, found.gap) == ([[1, 0, 3]], 7, 0)


def test_a_reading_goes_only_where_it_fits():
    partial = ChargingSequence(0, np.array([4.0, 4, 4, 2]), np.array([4.0, 3, 0, 0]))
    assert lists(reschedule([partial], 4, priced(4, 3, 2, 1)).kwh) == [[0, 4, 3, 0]]


def test_only_what_saves_money_is_moved_and_no_further_than_needed():
    found = reschedule([charge(0, 2, 0, 0, 0), charge(1, 0, 3, 0), charge(0, 0, 0, 0, 1)], 4, priced(2, 1, 1, 1))
    assert lists(found.kwh) == [[0, 2, 0, 0], [0, 3, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize("charges", [[], [charge(0, 0, 0), charge(1)]])
def test_nothing_to_move(charges):
    found = reschedule(charges, 2, lambda kwh: Cost(cp.Constant(5.0), [], cp.HIGHS))
    assert (lists(found.kwh), found.objective, found.gap) == (lists(c.recorded_kwh for c in charges), 5, 0)


def test_a_battery_in_the_cost_is_planned_with_the_charges():
    def cost_of(kwh):
        battery, peak = cp.Variable(4, bounds=[-1, 1]), cp.Variable()
        return Cost(peak, [cp.sum(battery) == 0, peak >= kwh + battery], cp.HIGHS)

    assert reschedule([charge(0, 4, 0, 0, 0), charge(0, 4, 0, 0, 0)], 4, cost_of).objective == pytest.approx(3)


def test_a_full_day_reaches_its_gap_and_repeats_exactly():
    first, again = (reschedule(workplace(200), 48, peak_and_energy) for _ in range(2))
    kwh = summed_kwh(workplace(200), first.kwh, 48)
    assert first.objective == pytest.approx(10 * kwh.max() + 0.1 * kwh[24:].sum())
    assert 0 < first.gap <= 0.01
    assert lists(first.kwh) == lists(again.kwh)


def test_an_offset_does_not_loosen_the_gap():
    def cost_of(kwh):
        cost = peak_and_energy(kwh)
        return Cost(cost.expression + 1e5, cost.constraints, cost.solver)

    found = reschedule(workplace(200), 48, cost_of, offset=1e5)
    assert found.objective - found.bound <= 0.01 * (found.objective - 1e5)


@pytest.mark.parametrize(
    ("objective", "bound", "offset", "gap"),
    [(10, 9, 0, 0.1), (110, 109, 100, 0.1), (0, 0, 0, 0), (0, -1, 0, 1), (-9, -10, 0, 0.1)],
)
def test_gap(objective, bound, offset, gap):
    assert Rescheduled([], objective, bound, offset).gap == pytest.approx(gap)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (charge(1, 1, 1), "does not lie within"),
        (charge(-1, 1), "does not lie within"),
        (charge(0, 5), "does not fit"),
        (charge(0, np.nan), "not a number"),
        (ChargingSequence(0, np.ones(2), np.ones(1)), "different lengths"),
    ],
)
def test_a_wrong_charge_is_named(wrong, message):
    with pytest.raises(InputError, match=f"charge 1 .*{message}"):
        reschedule([charge(0, 1), wrong], 2, priced(1, 1))


def test_a_quadratic_cost_is_refused():
    with pytest.raises(InputError, match="lrp"):
        reschedule([charge(0, 1, 0)], 2, lambda kwh: Cost(cp.sum_squares(kwh), [], cp.CLARABEL))


def test_stage_two_moves_energy_out_under_a_peak_that_it_cannot_lower():
    found = shave_peak([charge(1, 4), charge(2, 1, 1, 0)], IS_PEAK)
    assert (lists(found.kwh), found.peak_kwh, found.gap) == ([[4], [1, 0, 1]], 4, 0)


def test_load_outside_the_period_is_not_limited():
    found = shave_peak([charge(3, 4, 0)] * 3, IS_PEAK)
    assert (lists(found.kwh), found.peak_kwh) == ([[0, 4]] * 3, 0)


def test_pools_alone_level_the_period_around_other_load():
    found = shave_peak([], IS_PEAK, pools=[Pool(0, np.full(4, 4.0), 9)], other_kwh=np.array([9.0, 0, 1, 0, 9]))
    assert (lists(found.pool_kwh), found.peak_kwh, found.gap) == ([[4, 2, 1, 2]], pytest.approx(2), 0)


def test_a_pool_fills_in_around_a_charge_as_early_as_it_can():
    found = shave_peak([charge(1, 3)], IS_PEAK, pools=[Pool(1, np.full(4, 4.0), 8), Pool(0, np.zeros(0), 0)])
    assert (lists(found.pool_kwh), found.peak_kwh) == ([[0, 3, 1, 4], []], pytest.approx(3))


def test_without_a_peak_step_nothing_waits():
    found = shave_peak([charge(0, 0, 2)], np.zeros(3, bool), pools=[Pool(0, np.full(3, 4.0), 5)])
    assert (lists(found.kwh), lists(found.pool_kwh), found.peak_kwh, found.gap) == ([[0, 2]], [[4, 1, 0]], 0, 0)


def test_measures():
    recorded_kwh, shaved_kwh = np.array([20.0, 10, 6, 0, 0]), np.array([20.0, 4, 4, 4, 4])
    assert measures.charger_use(21, 10) == 2.1
    assert measures.load_flexibility([8, 2], [2, 2]).tolist() == [0.75, 0]
    assert measures.peak_shed(recorded_kwh, shaved_kwh, IS_PEAK) == 0.6
    assert measures.energy_moved_kwh(recorded_kwh, shaved_kwh, IS_PEAK) == 4
    assert measures.energy_moved_kwh(recorded_kwh, shaved_kwh, IS_PEAK, records=8) == 0.5


def test_measures_of_nothing_are_not_numbers():
    none = np.zeros(5), np.zeros(5), IS_PEAK
    found = measures.charger_use(0, 0), measures.load_flexibility(0, 0), measures.peak_shed(*none)
    assert np.isnan([*found, measures.energy_moved_kwh(*none, records=0)]).all()


def test_sequences_and_measures_load_no_solver():
    code = "import sys; from feederlab.customers.rescheduling import Pool, measures; sys.exit('cvxpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
