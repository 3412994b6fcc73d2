import numpy as np
import pytest

from feederlab.core.errors import RunError
from feederlab.simulation.dso import Operator, Supplies
from feederlab.strategies.base import MeterHistory, Plan, ScheduleStrategy
from feederlab.strategies.controls import Controls
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from kit import one_site, write_study


class Flat(ScheduleStrategy):
    def plan(self, day):
        return Plan(schedule_kwh=np.full_like(day.charging.max_kwh, 5))

    def react(self, step):
        return Controls(max_kw={"depot": 0})


def operator(tmp_path, **site):
    study = write_study(tmp_path, period={"days": 3}, customers=one_site(**site))
    return Operator(Flat(), prepare_study(resolve_study(study)).inputs, Supplies())


def test_a_schedule_beyond_a_stay_is_not_added_to_the_next_days(tmp_path):
    dso = operator(tmp_path, daily_kwh=60, window="20:00-06:00")
    dso.offer(0)
    assert dso.offer(1).planned_kwh[0, :24].tolist() == [5] * 6 + [0] * 14 + [5] * 4


def test_a_site_with_a_battery_cannot_be_limited_within_the_day(tmp_path):
    dso = operator(tmp_path, battery={"capacity_kwh": 10, "charge_kw": 5})
    with pytest.raises(RunError, match="limit 'depot', whose storage or PV"):
        dso.controls(1, MeterHistory(np.ones((1, 3)), np.zeros((1, 3)), np.zeros((1, 0))))
