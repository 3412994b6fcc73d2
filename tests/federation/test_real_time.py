"""Pacing by the wall clock. A busy machine makes any step late, so timed runs assert only lower bounds."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx

from feederlab.core.errors import RunError
from feederlab.results.folder import ResultFolder, StrategyFolder
from feederlab.results.journal import read_timings
from feederlab.runner import UnfinishedError, report
from feederlab.runner.launch.staging import stage
from feederlab.runner.launch.supervisor import supervise
from feederlab.simulation.case import RunOptions
from feederlab.simulation.real_time import RealTime
from feederlab.simulation.synthetic import make_case
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from feederlab.supervision import pacing
from feederlab.supervision.status import StatusFile
from feederlab.supervision.watchdog import Watchdog
from kit import JULY_FIRST, one_site, shop_voltage_pu, write_study

SLOW_FEEDER = """
import time
from feederlab.federates import feeder, process
from feederlab.network.simulator import FeederSimulator
solve, delays_s = FeederSimulator.solve, iter({delays_s})
FeederSimulator.solve = lambda *arguments: time.sleep(next(delays_s, 0)) or solve(*arguments)
process.run_process(feeder.simulate, "")
"""
SECONDS = {"start": "2019-07-01 11:59:57", "days": None, "duration": "6s", "step": "1s"}


class Clock:
    """Stands in for the `time` module, and oversleeps as a real one does."""

    def __init__(self):
        self.now_s, self.on_wake = 1000.0, lambda: None

    def monotonic(self):
        return self.now_s

    time = monotonic

    def sleep(self, seconds):
        self.now_s += seconds + 0.002
        self.on_wake()


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(pacing, "time", clock := Clock())
    monkeypatch.setattr("feederlab.supervision.watchdog.time", clock)
    return clock


def pacer_in(folder, **real_time):
    """For steps of an hour."""
    case = make_case([], [0.1] * 24, start=JULY_FIRST.start, timezone=JULY_FIRST.timezone)
    case = case.with_options(real_time=RealTime(**real_time))
    return pacing.Pacer(folder, case, "dso", StatusFile(folder, "dso"))


def paced(pacer, clock, work_s):
    for step, seconds in enumerate(work_s):
        with pacer.step(step):
            clock.now_s += seconds


def run_with_slow_feeder(study, out, delays_s):
    (federation,) = stage(prepare_study(resolve_study(study)), ResultFolder(out))
    script = SLOW_FEEDER.format(delays_s=delays_s)
    federation.commands["feeder"] = [sys.executable, "-c", script, str(federation.folder.path), "feeder"]
    supervise([federation], jobs=1)
    return report(out)


def test_the_section_reads_back():
    section = RealTime(speed=4, max_late="50 ms")
    assert (section.max_late, section.wall_step_s(60)) == (0.05, 15)
    assert RealTime.model_validate(section.model_dump(mode="json")) == section
    with pytest.raises(ValidationError, match="give a number and a unit"):
        RealTime(max_late="50")


def test_lateness_never_accumulates(tmp_path, clock):
    folder = StrategyFolder(tmp_path)
    paced(pacer_in(folder, speed=3600), clock, [30, 0.3, 2.7, *[0.3] * 20])
    timings = read_timings(folder)
    late_s = [0, 0.002, 0.002, 1.702, 1.002, 0.302, *[0.002] * 17]
    assert [timing.start_late_s for timing in timings] == approx(late_s)
    assert [timing.wall_s for timing in timings] == approx(1030 + np.arange(23) + late_s, abs=1e-6)
    assert [timing.step for timing in timings if timing.is_overrun] == [2, 3, 4]
    assert not any(timing.held_up_by == "dso" for timing in timings)


def test_a_late_plan_aborts_before_its_step_runs(tmp_path, clock):
    pacer = pacer_in(StrategyFolder(tmp_path), speed=3600, on_overrun="abort")
    paced(pacer, clock, [0.1, 1.4])
    clock.now_s += 0.2
    with pytest.raises(RunError, match=r"2019-07-01T02:00-07:00 ran over 0\.5 s late, held up by dso"), pacer.step(2):
        pytest.fail("the step ran")


def test_a_quarter_hours_wait_for_the_clock_is_no_stall(tmp_path, clock):
    folder, faults = StrategyFolder(tmp_path), set()
    pacer, broker = pacer_in(folder, speed=4), StatusFile(folder, "broker")
    broker.update(state="finished")
    watchdog = Watchdog(
        folder, SimpleNamespace(federate_names=lambda: ["dso"], options=RunOptions(idle_timeout_s=1, stall_timeout_s=1))
    )
    clock.on_wake = lambda: faults.add(watchdog.fault())
    paced(pacer, clock, [0, 0])
    assert faults == {None}
    for _ in range(3):  # whereas a DSO that falls silent is still found out
        clock.sleep(1)
    assert "dso stalled" in watchdog.fault()


def test_an_overrun_is_held_and_no_value_goes_stale(tmp_path):
    site = one_site(window="12:00-13:00", charger_kw=300, daily_kwh=300)
    study = write_study(tmp_path, period=SECONDS, customers=site, real_time={"speed": 5, "max_late": "300ms"})
    results = run_with_slow_feeder(study, tmp_path / "out", [0, 0, 0, 2])
    feeder, timing = (results.table("day-ahead", name) for name in ("feeder", "timing"))
    assert feeder["min_voltage_pu"].tolist() == approx([1] * 3 + [shop_voltage_pu(300)] * 3, abs=1e-6)
    assert timing["time"].equals(feeder["time"])
    began_s = (timing["wall_time"] - timing["wall_time"][0]).dt.total_seconds()
    assert (timing["start_late_s"] >= 0).all()
    assert (began_s - timing["start_late_s"]).tolist() == approx(0.2 * np.arange(6), abs=1)
    assert timing["overrun"].tolist()[3:] == [True] * 3
    summary = results.summary.iloc[0]
    assert summary["max_late_s"] >= 1.8
    assert summary["overruns"] >= 3
    assert summary["min_voltage_time"].startswith("2019-07-01T12:00:0")
    assert any("steps overran real_time.max_late" in warning for warning in results.warnings)


@pytest.mark.slow
def test_an_abort_does_not_wait_for_the_late_federate(tmp_path):
    study = write_study(tmp_path, period=SECONDS, real_time={"on_overrun": "abort", "max_late": "3s"})
    cause = "the step at 2019-07-01T11:59:58-07:00 ran over 3 s late, held up by feeder"
    with pytest.raises(UnfinishedError, match=cause) as caught:
        run_with_slow_feeder(study, tmp_path / "out", [0, 600])
    last = caught.value.results.table("day-ahead", "timing").iloc[-1]
    assert (last["time"].second, last["overrun"], last["held_up_by"]) == (58, True, "feeder")
    assert pd.isna(last["end_late_s"])


@pytest.mark.slow
def test_history_is_not_paced(tmp_path):
    period = {"days": None, "duration": "2h", "history_days": 1}
    forecast = {"building": {"method": "persistence", "lag_days": 1}}
    study = write_study(
        tmp_path, period=period, forecast=forecast, strategies=["ac-dispatch"], real_time={"speed": 3600}
    )
    timing = run_with_slow_feeder(study, tmp_path / "out", []).table("ac-dispatch", "timing")
    assert timing["time"].dt.strftime("%d %H").tolist() == ["01 00", "01 01"]
    assert timing["wall_time"].diff().iloc[1].total_seconds() >= 0.99
