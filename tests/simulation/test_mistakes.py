"""A wrong call, or a plug-in's slip, gets a message and changes nothing else."""

import numpy as np
import pytest

from case_kit import case_of, simulated, site
from feederlab import InputError, Plan, PriceCurves, RunError, Strategy, check, simulate
from feederlab.engines.fast import FastEngine
from feederlab.strategies.day_ahead import DayAhead
from feederlab.strategies.no_ev import NoEv
from kit import write_study


@pytest.fixture
def case():
    return case_of([site("depot", (10, 20, "08:00-18:00"))], days=2)


@pytest.mark.parametrize(
    ("place", "wrong", "needs"),
    [(0, {}, "a Case"), (1, "day-ahead", "Strategy"), (1, DayAhead, "Strategy"), (2, "fast", "an Engine")],
)
def test_a_wrong_argument_is_named(case, place, wrong, needs):
    arguments = [case, DayAhead(), FastEngine(case.base_case)]
    arguments[place] = wrong
    with pytest.raises(InputError, match=f"simulate needs .*{needs}"):
        simulate(*arguments)


def test_a_case_without_vehicles_is_not_passed_off_as_another_strategys(case):
    with pytest.raises(InputError, match="no vehicles"):
        simulated(case.for_strategy(NoEv()), DayAhead())


def test_a_strategy_that_writes_to_its_day_leaves_the_truth_alone(case):
    class Careless(Strategy):
        def plan(self, day):
            day.price_per_kwh[:] += 1
            if day.yesterday:
                day.yesterday.voltage_pu[:] = 0
            return Plan(PriceCurves.over(day.price_per_kwh, 1))

    before = case.market_per_kwh.copy()
    assert simulated(case, Careless()).measurements.voltage_pu.min() > 0.9
    assert (case.market_per_kwh == before).all()


@pytest.mark.parametrize(
    ("planning", "message"),
    [
        (lambda day: Plan(np.zeros((1, 24))), "must be PriceCurves"),
        (lambda day: day.building_kva, r"Requirements\(forecast=True\)"),
    ],
)
def test_a_slip_in_a_plan_is_explained(case, planning, message):
    class Slipping(Strategy):
        def plan(self, day):
            return planning(day)

    with pytest.raises(RunError, match=message):
        simulated(case, Slipping())


def test_a_mistyped_site_has_no_status(case):
    class Asking(DayAhead):
        def react(self, step):
            step.status_of("depo")

    with pytest.raises(RunError, match="no site 'depo'; did you mean 'depot'"):
        simulated(case, Asking())


def test_a_check_may_give_nothing_or_raise(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from feederlab.strategies.day_ahead import DayAhead\n"
        "class Fussy(DayAhead):\n"
        "    sites: int\n"
        "    def check(self, study):\n"
        "        if len(study.sites) != self.sites:\n"
        "            raise ValueError('that is not how many there are')\n"
    )
    check(write_study(tmp_path, strategies=[{"mine.py:Fussy": {"sites": 1}}]))
    with pytest.raises(InputError, match=r"study.yaml.*fussy: that is not how many"):
        check(write_study(tmp_path, strategies=[{"mine.py:Fussy": {"sites": 2}}]))
