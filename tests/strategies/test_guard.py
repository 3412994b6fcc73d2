"""The guard in closed loop with the planning model. tests/federation/test_learning.py confirms it in GridLAB-D."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from feederlab.engines.fast import FastEngine
from feederlab.simulation.dso import Dso
from feederlab.strategies.lindistflow import Lindistflow
from feederlab.strategies.opf.correction import DayOfErrors, fit_correction
from feederlab.strategies.opf.tightening import prediction_bound
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from kit import (
    SOURCE_V,
    fleet,
    line_feeder,
    load_on,
    one_site,
    previewed,
    steady_load,
    write_branched_study,
    write_study,
)


def test_the_bound_is_that_of_a_table_of_students_t():
    """t(0.99, 4) is 3.747; the mean is 3 and the standard deviation the root of 2.5."""
    assert prediction_bound(np.arange(1.0, 6), 0.01) == pytest.approx(3 + 3.747 * np.sqrt(2.5 * 1.2), abs=1e-3)
    assert prediction_bound(np.ones(1), 0.01) == np.inf


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_correction_is_a_ridge_regression_and_leaves_unmoved_loads_alone(seed):
    random = np.random.default_rng(seed)
    kw = np.column_stack([random.uniform(0, 50, (72, 3)), np.full(72, 9.0)])
    errors = kw @ random.normal(0, 1e-4, (4, 2)) + random.normal(0, 1e-3, (72, 2))
    days = [DayOfErrors(kw[rows] + 0j, errors[rows], np.zeros((24, 2))) for rows in np.split(np.arange(72), 3)]
    slopes = fit_correction(days).per_kw(np.arange(2))
    largest = np.linalg.norm(kw - kw.mean(axis=0), 2) ** 2
    fits = [Ridge(largest * 10.0**-power).fit(kw, errors).coef_ for power in range(7)]
    assert min(np.abs(fit - slopes).max() for fit in fits) < 1e-12
    assert slopes[:, 3] == pytest.approx(0, abs=1e-15)


def test_the_first_day_uses_half_of_the_room(tmp_path):
    """Without losses, squared voltage falls by 2 R P on each phase."""
    study = write_study(tmp_path, customers=one_site(charger_kw=900, daily_kwh=900), strategies=["lindistflow"])
    prepared = prepare_study(resolve_study(study))
    operator = Dso(Lindistflow(), prepared.case)
    room_kw = 3e-3 * (1 - 0.95**2) * SOURCE_V**2 / (2 * 2)
    assert operator.offer(0).planned_kwh.max() == pytest.approx(room_kw / 2, abs=0.01)


@pytest.mark.parametrize("errors", [{}, {"voltage_noise_pu": 0.001, "power_noise": 0.005, "dropped": 0.05}])
def test_it_holds_where_the_published_methods_do_not_and_costs_little_more_than_the_optimum(tmp_path, errors):
    strategies = ["ac-dispatch", "lasso", "lindistflow", {"lindistflow": {"guard": False, "label": "published"}}]
    best, *guarded, published = previewed(
        write_branched_study(tmp_path, 21, meter_errors=errors, strategies=strategies)
    )
    assert published.violation_hours > 20
    for outcome in guarded:
        assert outcome.holds
        assert best.ev_energy_cost < outcome.ev_energy_cost < 1.05 * best.ev_energy_cost


def test_a_site_whose_meter_never_varied_is_learned_from_its_own_charging(tmp_path):
    study = write_study(
        tmp_path,
        period={"days": 10, "history_days": 2},
        feeder={"loads": steady_load(50)},
        customers=one_site(charger_kw=900, daily_kwh=1200),
        strategies=["lasso", {"lasso": {"guard": False, "label": "published"}}],
    )
    guarded, published = previewed(study)
    assert (guarded.holds, published.violation_hours) == (True, 10)
    assert guarded.ev_energy_cost < 0.95 * 10 * 1200 * np.mean(0.1 + 0.01 * np.arange(8, 18))


def test_a_plan_depends_on_no_later_reading_or_load(tmp_path):
    prepared = prepare_study(resolve_study(write_branched_study(tmp_path, 3, strategies=["lasso"])))
    case = prepared.case

    def second_plan(case, sag_pu):
        engine, base_case = FastEngine(case.base_case, is_precise=True), case.base_case
        history, first_day = slice(-7 * 24, 0), slice(0, 24)
        dso = Dso(prepared.strategy("lasso"), case, engine.solve(history, base_case.driven_during(history)))
        first = engine.solve(first_day, case.meter_kva(first_day, dso.offer(0).planned_kwh.T + 0j))
        return dso.offer(1, replace(first, voltage_pu=first.voltage_pu - sag_pu)).planned_kwh

    driven_kva = np.vstack([case.base_case.driven_kva[:-24], 2 * case.base_case.driven_kva[-24:]])
    other_third_day = replace(case, base_case=replace(case.base_case, driven_kva=driven_kva))
    assert (second_plan(case, 0) == second_plan(other_third_day, 0)).all()
    warned, unwarned = ((second_plan(case, sag_pu) @ case.market_per_kwh[24:48]).sum() for sag_pu in (0.01, 0))
    assert warned > unwarned + 0.1


@pytest.mark.parametrize("vehicles", [(50, 15), (30, 10), (80, 5)])
def test_new_depots_on_different_phases_are_told_apart_before_they_are_trusted(tmp_path, vehicles):
    glm = line_feeder() + load_on("shop", "east") + load_on("shop", "west", "BN")
    customers = {
        "sites": [{"name": name, "bus": name, "class": name} for name in ("east", "west")],
        "classes": {"east": fleet(vehicles[0], 7.2, 10), "west": fleet(vehicles[1], 7.2, 10)},
    }
    period, strategies = {"days": 14, "history_days": 2}, ["day-ahead", "lasso"]
    hourly, guarded = previewed(write_study(tmp_path, glm, period=period, customers=customers, strategies=strategies))
    assert (hourly.holds, guarded.holds) == (False, True)


def test_leverage_is_that_of_the_ridge_regression():
    random = np.random.default_rng(3)
    kva, new_kva = (random.normal(0, 9, (rows, 20)) + 1j * random.normal(0, 9, (rows, 20)) for rows in (24, 5))
    correction = fit_correction([DayOfErrors(kva, 1e-4 * kva.real[:, :2], np.zeros((24, 2)))])
    seen, new = (np.hstack([load.real, load.imag]) for load in (kva - kva.mean(axis=0), new_kva - kva.mean(axis=0)))
    by_hand = new @ np.linalg.solve(seen.T @ seen + correction.penalty * np.eye(40), new.T)
    assert correction.leverage(new_kva) == pytest.approx(by_hand.diagonal())
