"""The cheapest charging that keeps every voltage above the limit: Phanivong's thesis, equations 2.9 to 2.13.

The thesis writes a row for every channel and step. Few of them ever bind, so here the program starts with none
and gains a row wherever its solution breaks the limit. For a linear model of voltage that reaches the same
optimum; for the AC model the rows are tangents, and the loop is Kelley's cutting-plane method.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from feederlab.arrays import Bools, Complexes, Floats, Ints
from feederlab.errors import RunError
from feederlab.strategies.base import Day, Plan, ScheduleStrategy
from feederlab.strategies.dispatch_program import DispatchProgram

_TOLERANCE_PU = 2e-6
_SAME = 1e-9
_MOST_INWARDS_PU = 5e-4
_ROWS_PER_STEP = 4
_MAX_ROUNDS = 200
_MAX_HALVINGS = 30

MarginPu = Annotated[float, Field(ge=0, le=0.1)]


class VoltageModel(Protocol):
    """Both methods take cases: a step of the day, and a row of `load_kva` with each channel's load."""

    def headroom_pu(self, steps: Ints, load_kva: Complexes) -> Floats:
        """How far each channel is above the limit. A case with no solution is a row of NaN."""

    def slopes_pu_per_kw(self, steps: Ints, load_kva: Complexes, channels: Ints) -> Floats:
        """The derivative of one channel's headroom in each case, by every channel's real power."""


class VoltageDispatch(ScheduleStrategy):
    shared_profile: bool = False
    """Give all sites of a class the same profile, as the thesis does to make their bills comparable."""
    margin_pu: MarginPu = 0.0
    """Plan this far above the lower limit."""

    @abstractmethod
    def voltage_model(self, day: Day, limit_pu: float) -> VoltageModel: ...

    def plan(self, day: Day) -> Plan:
        model = self.voltage_model(day, day.min_voltage_pu + self.margin_pu)
        schedule_kwh, headroom_pu = dispatch(day, model, shared_profile=self.shared_profile)
        shortfall_pu = -(headroom_pu + self.margin_pu)
        return Plan(schedule_kwh=schedule_kwh, shortfall_pu=shortfall_pu if shortfall_pu > 2 * _TOLERANCE_PU else 0)


def dispatch(day: Day, model: VoltageModel, *, shared_profile: bool = False) -> tuple[Floats, float]:
    """Each site's kWh in each step, and the least headroom that it leaves while vehicles are plugged in.

    If no schedule holds the limit, the headroom is negative and the schedule is the least violating one.
    """
    is_todays = np.asarray(day.charging.max_kwh.any(axis=0))
    if not is_todays.any():
        return np.zeros_like(day.charging.max_kwh), np.inf
    todays_sites, day = len(day.sites), _with_early_arrivals(day, is_todays)
    charging, is_plugged_in = day.charging, np.asarray(day.charging.max_kwh.any(axis=0))
    steps, repeats = _distinct_steps(day, is_plugged_in)
    groups = np.unique([site.site_class if shared_profile else site.name for site in day.sites], return_inverse=True)[1]
    program = DispatchProgram(
        day.price_per_kwh[steps], charging.max_kwh[:, steps], charging.wanted_kwh, repeats, groups
    )
    feeder = _LoadedFeeder(day, model)
    ev_kwh = np.zeros((len(day.sites), len(steps)))
    probed_kwh, headroom_pu = feeder.probe(steps, ev_kwh)
    deficit_pu, progress = np.maximum(-headroom_pu, 0), _CutProgress(headroom_pu.shape)
    for rounds in range(_MAX_ROUNDS):
        before_kwh = ev_kwh
        ev_kwh, caused_pu, worst_pu = program.solve()
        moved = (ev_kwh != before_kwh).any(axis=0)
        probed_kwh[:, moved], headroom_pu[moved] = feeder.probe(steps[moved], ev_kwh[:, moved])
        excess_pu = -(headroom_pu + np.minimum(deficit_pu + caused_pu[:, None], worst_pu))
        cases, channels = _deepest(excess_pu, rounds)
        if not len(cases):
            break
        inwards_pu = progress.inwards_pu(cases, channels, excess_pu[cases, channels])
        slopes = feeder.slopes_pu_per_kwh(steps[cases], probed_kwh[:, cases], channels)
        intercepts = headroom_pu[cases, channels] - inwards_pu - (slopes * probed_kwh[:, cases].T).sum(axis=1)
        program.add_voltage_rows(cases, intercepts, slopes, deficit_pu[cases, channels])
    schedule_kwh = np.zeros((todays_sites, len(is_plugged_in)))
    schedule_kwh[:, is_plugged_in] = np.repeat(ev_kwh[:todays_sites], repeats, axis=1)
    least_pu = np.where((probed_kwh != ev_kwh).any(axis=0), -day.min_voltage_pu, headroom_pu.min(axis=1))  # collapsed?
    return schedule_kwh, float(least_pu[is_todays[steps]].min())


def _with_early_arrivals(day: Day, is_todays: Bools) -> Day:
    """Add, as further sites, tomorrow's daytime stays that overlap tonight's, so that those leave room for them."""
    if day.tomorrow is None:
        return day
    today, tomorrow = day.charging, day.tomorrow
    max_kwh = np.pad(tomorrow.max_kwh, ((0, 0), (tomorrow.steps.start - today.steps.start, 0)))
    early = [i for i, site in enumerate(day.sites) if not site.window.is_overnight and max_kwh[i, is_todays].any()]
    sites = [day.sites[index] for index in early]
    renamed = [
        replace(site, name=f"{site.name}\ntomorrow", site_class=f"{site.site_class}\ntomorrow") for site in sites
    ]
    charging = replace(
        today,
        max_kwh=np.vstack([today.max_kwh, max_kwh[early]]),
        wanted_kwh=np.append(today.wanted_kwh, tomorrow.wanted_kwh[early]),
    )
    return replace(day, sites=[*day.sites, *renamed], charging=charging)


def _distinct_steps(day: Day, is_plugged_in: Bools) -> tuple[Ints, Ints]:
    """The first of each run of identical steps with vehicles, and the run's length.

    Planned as one, they keep the program small where the data is coarser than the step, and the power steady
    where the solver would be free to switch it on and off.
    """
    assert day.background_kva is not None
    facts = [day.price_per_kwh[:, None], day.charging.max_kwh.T, day.background_kva]
    facts += day.network.by_step() if day.network else []
    differs = np.any([(np.abs(np.diff(fact, axis=0)) > _SAME).any(axis=1) for fact in facts], axis=0)
    firsts = np.flatnonzero(np.append(True, differs | np.diff(is_plugged_in)))
    lengths = np.diff(firsts, append=len(is_plugged_in))
    return firsts[is_plugged_in[firsts]], lengths[is_plugged_in[firsts]]


def _deepest(excess_pu: Floats, rounds: int) -> tuple[Ints, Ints]:
    """The case and the channel of each case's deepest violations.

    A few at first, since neighbours sag together; more each round, since service transformers sag one by one.
    """
    ranked = np.argsort(-excess_pu, axis=1, kind="stable")[:, : _ROWS_PER_STEP * (rounds + 1)]
    cases, ranks = np.nonzero(np.take_along_axis(excess_pu, ranked, axis=1) > _TOLERANCE_PU)
    return cases, ranked[cases, ranks]


class _CutProgress:
    """With hundreds of sites, tangents alone close in very slowly.

    Once two cuts in a row have failed to halve a channel's excess, its next cuts are moved inwards by twice that
    excess. This gives up a sliver of room, and ends the search. A linear model never needs a second cut.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._last_excess_pu, self._slow_cuts = np.full(shape, np.inf), np.zeros(shape, dtype=np.int64)

    def inwards_pu(self, cases: Ints, channels: Ints, excess_pu: Floats) -> Floats:
        slow_cuts = self._slow_cuts[cases, channels]
        was_slow = excess_pu > self._last_excess_pu[cases, channels] / 2
        slow_cuts = np.where(was_slow | (slow_cuts >= 2), slow_cuts + 1, 0)
        self._slow_cuts[cases, channels], self._last_excess_pu[cases, channels] = slow_cuts, excess_pu
        return np.where(slow_cuts >= 2, np.minimum(2 * excess_pu, _MOST_INWARDS_PU), 0)


class _LoadedFeeder:
    """A voltage model in terms of the sites' kWh, which have a column per case."""

    def __init__(self, day: Day, model: VoltageModel) -> None:
        self._day, self._model = day, model

    def probe(self, steps: Ints, ev_kwh: Floats) -> tuple[Floats, Floats]:
        """The headroom at that charging or, where the voltage collapses under it, at a fraction of it."""
        ev_kwh = ev_kwh.copy()
        headroom_pu = self._model.headroom_pu(steps, self._day.load_kva(steps, ev_kwh))
        for _ in range(_MAX_HALVINGS):
            failed = np.isnan(headroom_pu).any(axis=1)
            if not failed.any():
                return ev_kwh, headroom_pu
            ev_kwh[:, failed] /= 2
            headroom_pu[failed] = self._model.headroom_pu(
                steps[failed], self._day.load_kva(steps[failed], ev_kwh[:, failed])
            )
        time = self._day.calendar.stamp_of(self._day.charging.steps.start + int(steps[failed][0]))
        raise RunError(f"at {time}, the feeder cannot carry its load even without EVs")

    def slopes_pu_per_kwh(self, steps: Ints, ev_kwh: Floats, channels: Ints) -> Floats:
        layout = self._day.layout
        per_channel = self._model.slopes_pu_per_kw(steps, self._day.load_kva(steps, ev_kwh), channels)
        return (
            layout.total(per_channel * layout.share_of_channel)[:, self._day.meter_of_site] / self._day.calendar.step_h
        )


def squared_to_headroom_pu(squared_pu: Floats, limit_pu: float) -> Floats:
    """A limit on squared voltage, scaled so that near the limit it reads in pu."""
    return (squared_pu - limit_pu**2) / (2 * limit_pu)
