"""The cheapest charging that holds every limit: Phanivong's thesis, equations 2.9 to 2.13, with further limits.

The thesis writes a row for every channel and step. Few of them ever bind, so here the program starts with none
and gains a row wherever its solution breaks a limit. For a linear model that reaches the same optimum; for the AC
model the rows are tangents, and the loop is Kelley's cutting-plane method.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from feederlab.arrays import Bools, Complexes, Floats, Ints
from feederlab.errors import RunError
from feederlab.network.gauges import Gauges, Limit
from feederlab.strategies.base import Day
from feederlab.strategies.dispatch_program import DispatchProgram
from feederlab.strategies.soft_limits import Margins, SoftLimits

TOLERANCE_PU = 1e-6

_SAME = 1e-9
_MOST_INWARDS_PU = 5e-4
_ROWS_PER_STEP = 4
_MAX_ROUNDS = 200
_MAX_HALVINGS = 30
_MENDING_SHARES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
"""Of the chargers' full power: where to look for charging that brings a gauge back within its limit."""


class FeederModel(Protocol):
    """Both methods take cases: a step of the day, and a row of `load_kva` with each channel's load."""

    def levels(self, steps: Ints, load_kva: Complexes) -> Floats:
        """As in `network.gauges`. A case with no solution is a row of NaN."""

    def slopes_per_kw(self, steps: Ints, load_kva: Complexes, columns: Ints) -> Floats:
        """The derivative of one level in each case, by every channel's real power."""


def dispatch(
    day: Day, model: FeederModel, gauges: Gauges, *, margins: Margins | None = None, shared_profile: bool = False
) -> tuple[Floats, Floats]:
    """Each site's kWh in each step, and the least headroom to each `Limit` while vehicles are plugged in.

    `margins` are kept as far as they can be. If no schedule holds a limit, its
    headroom is negative and the schedule is the least violating one.
    """
    is_todays = np.asarray(day.charging.max_kwh.any(axis=0))
    if not is_todays.any():
        return np.zeros_like(day.charging.max_kwh), np.full(len(Limit), np.inf)
    todays_sites, day = len(day.sites), _with_early_arrivals(day, is_todays)
    charging, is_plugged_in = day.charging, np.asarray(day.charging.max_kwh.any(axis=0))
    steps, repeats = _distinct_steps(day, is_plugged_in)
    groups = np.unique([site.site_class if shared_profile else site.name for site in day.sites], return_inverse=True)[1]
    feeder, max_kwh = _LoadedFeeder(day, model, gauges), charging.max_kwh[:, steps]
    ev_kwh = np.zeros_like(max_kwh)
    probed_kwh, headroom_pu = feeder.probe(steps, ev_kwh)
    best_pu = feeder.best_headroom_pu(steps, np.minimum(max_kwh, charging.wanted_kwh[:, None]), headroom_pu)
    limits = SoftLimits(gauges, headroom_pu, best_pu, margins, repeats)
    program = DispatchProgram(
        day.price_per_kwh[steps], max_kwh, charging.wanted_kwh, repeats, groups, limits.stages, limits.max_allowances
    )
    limits.add_fixed_rows(program, len(day.sites))
    progress = _CutProgress(headroom_pu.shape)
    for rounds in range(_MAX_ROUNDS):
        before_kwh = ev_kwh
        ev_kwh, allowances = program.solve()
        moved = (ev_kwh != before_kwh).any(axis=0)
        probed_kwh[:, moved], headroom_pu[moved] = feeder.probe(steps[moved], ev_kwh[:, moved])
        excess_pu = limits.excess_pu(headroom_pu, allowances)
        cases, cut = _deepest(excess_pu, rounds)
        if not len(cases):
            break
        inwards_pu = progress.inwards_pu(cases, cut, excess_pu[cases, cut])
        slopes = feeder.slopes_pu_per_kwh(steps[cases], probed_kwh[:, cases], cut)
        intercepts = headroom_pu[cases, cut] - inwards_pu - (slopes * probed_kwh[:, cases].T).sum(axis=1)
        limits.add_rows(program, cases, cut, intercepts, slopes)
    schedule_kwh = np.zeros((todays_sites, len(is_plugged_in)))
    schedule_kwh[:, is_plugged_in] = np.repeat(ev_kwh[:todays_sites], repeats, axis=1)
    least_pu = gauges.least_pu(headroom_pu)
    least_pu[(probed_kwh != ev_kwh).any(axis=0), Limit.UNDERVOLTAGE] = -day.min_voltage_pu  # it collapsed
    return schedule_kwh, least_pu[is_todays[steps]].min(axis=0)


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
    facts += [] if day.also_by_step is None else [day.also_by_step]
    differs = np.any([(np.abs(np.diff(fact, axis=0)) > _SAME).any(axis=1) for fact in facts], axis=0)
    firsts = np.flatnonzero(np.append(True, differs | np.diff(is_plugged_in)))
    lengths = np.diff(firsts, append=len(is_plugged_in))
    return firsts[is_plugged_in[firsts]], lengths[is_plugged_in[firsts]]


def _deepest(excess_pu: Floats, rounds: int) -> tuple[Ints, Ints]:
    """The case and the gauge of each case's deepest violations.

    A few at first, since neighbours sag together; more each round, since service transformers sag one by one.
    """
    ranked = np.argsort(-excess_pu, axis=1, kind="stable")[:, : _ROWS_PER_STEP * (rounds + 1)]
    cases, ranks = np.nonzero(np.take_along_axis(excess_pu, ranked, axis=1) > TOLERANCE_PU)
    return cases, ranked[cases, ranks]


class _CutProgress:
    """With hundreds of sites, tangents alone close in very slowly.

    Once two cuts in a row have failed to halve a gauge's excess, its next cuts are moved inwards by twice that
    excess. This gives up a sliver of room, and ends the search. A linear model never needs a second cut.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._last_excess_pu, self._slow_cuts = np.full(shape, np.inf), np.zeros(shape, dtype=np.int64)

    def inwards_pu(self, cases: Ints, gauges: Ints, excess_pu: Floats) -> Floats:
        slow_cuts = self._slow_cuts[cases, gauges]
        was_slow = excess_pu > self._last_excess_pu[cases, gauges] / 2
        slow_cuts = np.where(was_slow | (slow_cuts >= 2), slow_cuts + 1, 0)
        self._slow_cuts[cases, gauges], self._last_excess_pu[cases, gauges] = slow_cuts, excess_pu
        return np.where(slow_cuts >= 2, np.minimum(2 * excess_pu, _MOST_INWARDS_PU), 0)


class _LoadedFeeder:
    """A model's headroom in terms of the sites' kWh, which have a column per case."""

    def __init__(self, day: Day, model: FeederModel, gauges: Gauges) -> None:
        self._day, self._model, self._gauges = day, model, gauges

    def probe(self, steps: Ints, ev_kwh: Floats) -> tuple[Floats, Floats]:
        """The headroom at that charging or, where the voltage collapses under it, at a fraction of it."""
        ev_kwh = ev_kwh.copy()
        headroom_pu = self._headroom_pu(steps, ev_kwh)
        for _ in range(_MAX_HALVINGS):
            failed = np.isnan(headroom_pu).any(axis=1)
            if not failed.any():
                return ev_kwh, headroom_pu
            ev_kwh[:, failed] /= 2
            headroom_pu[failed] = self._headroom_pu(steps[failed], ev_kwh[:, failed])
        time = self._day.calendar.stamp_of(self._day.charging.steps.start + int(steps[failed][0]))
        raise RunError(f"at {time}, the feeder cannot carry its load even without EVs")

    def best_headroom_pu(self, steps: Ints, max_kwh: Floats, without_evs_pu: Floats) -> Floats:
        """The most headroom that charging gives each gauge, in the steps that break a limit without EVs."""
        best_pu, is_broken = without_evs_pu.copy(), (without_evs_pu < 0).any(axis=1)
        for share in _MENDING_SHARES if is_broken.any() else ():
            found_pu = self._headroom_pu(steps[is_broken], share * max_kwh[:, is_broken])
            best_pu[is_broken] = np.fmax(best_pu[is_broken], found_pu)
        return best_pu

    def slopes_pu_per_kwh(self, steps: Ints, ev_kwh: Floats, gauges: Ints) -> Floats:
        day = self._day
        per_channel = self._model.slopes_per_kw(steps, day.load_kva(steps, ev_kwh), self._gauges.column[gauges])
        per_site = day.layout.total(per_channel * day.layout.share_of_channel)[:, day.meter_of_site]
        return np.asarray(per_site * self._gauges.pu_per_level[gauges, None] / day.calendar.step_h)

    def _headroom_pu(self, steps: Ints, ev_kwh: Floats) -> Floats:
        return self._gauges.headroom_pu(self._model.levels(steps, self._day.load_kva(steps, ev_kwh)))
