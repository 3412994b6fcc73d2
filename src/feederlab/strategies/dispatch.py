"""The cheapest charging that keeps every voltage above the limit: Phanivong's thesis, equations 2.9 to 2.13.

The thesis writes a row for every channel and step. Few of them ever bind, so here the program starts with none
and gains a row wherever its solution breaks the limit. For a linear model of voltage that reaches the same
optimum; for the AC model the rows are tangents, and the loop is Kelley's cutting-plane method.
"""

from abc import abstractmethod
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.errors import RunError
from feederlab.strategies.base import Day, Plan, ScheduleStrategy
from feederlab.strategies.dispatch_program import DispatchProgram

_TOLERANCE_PU = 2e-6
_MOST_INWARDS_PU = 5e-4
_PLAIN_ROUNDS = 5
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
    labels = [site.site_class if shared_profile else site.name for site in day.sites]
    program = DispatchProgram(day.price_per_kwh, day.charging, np.unique(labels, return_inverse=True)[1])
    steps = np.flatnonzero(day.charging.max_kwh.any(axis=0))
    if not program.has_choices:
        return np.zeros_like(day.charging.max_kwh), np.inf
    feeder = _LoadedFeeder(day, model)
    previous_kwh = np.zeros((len(day.sites), len(steps)))
    probed_kwh, headroom_pu = feeder.probe(steps, previous_kwh)
    deficit_pu, excess_when_cut_pu = np.maximum(-headroom_pu, 0), np.full_like(headroom_pu, np.inf)
    for rounds in range(_MAX_ROUNDS):
        schedule_kwh, caused_pu, worst_pu = program.solve()
        moved = (schedule_kwh[:, steps] != previous_kwh).any(axis=0)
        previous_kwh = schedule_kwh[:, steps]
        probed_kwh[:, moved], headroom_pu[moved] = feeder.probe(steps[moved], previous_kwh[:, moved])
        excess_pu = -(headroom_pu + np.minimum(deficit_pu + caused_pu[steps, None], worst_pu))
        cases, channels = _deepest(excess_pu, rounds)
        if not len(cases):
            break
        # With hundreds of sites, tangents alone close in very slowly. Where the last one did not halve the excess,
        # the next is moved inwards by that much, which gives up a sliver of room and ends the search.
        row_excess_pu = excess_pu[cases, channels]
        is_slow = (row_excess_pu > excess_when_cut_pu[cases, channels] / 2) & (rounds >= _PLAIN_ROUNDS)
        inwards_pu = np.where(is_slow, np.minimum(2 * row_excess_pu, _MOST_INWARDS_PU), 0)
        excess_when_cut_pu[cases, channels] = row_excess_pu
        slopes = feeder.slopes_pu_per_kwh(steps[cases], probed_kwh[:, cases], channels)
        intercepts = headroom_pu[cases, channels] - inwards_pu - (slopes * probed_kwh[:, cases].T).sum(axis=1)
        program.add_voltage_rows(steps[cases], intercepts, slopes, deficit_pu[cases, channels])
    has_collapsed = bool((probed_kwh != previous_kwh).any())
    return schedule_kwh, -day.min_voltage_pu if has_collapsed else float(headroom_pu.min())


def _deepest(excess_pu: Floats, rounds: int) -> tuple[Ints, Ints]:
    """The case and the channel of each case's deepest violations.

    A few at first, since neighbours sag together; more each round, since service transformers sag one by one.
    """
    ranked = np.argsort(-excess_pu, axis=1, kind="stable")[:, : _ROWS_PER_STEP * (rounds + 1)]
    cases, ranks = np.nonzero(np.take_along_axis(excess_pu, ranked, axis=1) > _TOLERANCE_PU)
    return cases, ranked[cases, ranks]


class _LoadedFeeder:
    """A voltage model in terms of the sites' kWh, which have a column per case."""

    def __init__(self, day: Day, model: VoltageModel) -> None:
        self._day, self._model = day, model
        self._meter_of_site = day.layout.indices([site.meter for site in day.sites])

    def probe(self, steps: Ints, ev_kwh: Floats) -> tuple[Floats, Floats]:
        """The headroom at that charging or, where the voltage collapses under it, at a fraction of it."""
        ev_kwh = ev_kwh.copy()
        headroom_pu = self._model.headroom_pu(steps, self._load_kva(steps, ev_kwh))
        for _ in range(_MAX_HALVINGS):
            failed = np.isnan(headroom_pu).any(axis=1)
            if not failed.any():
                return ev_kwh, headroom_pu
            ev_kwh[:, failed] /= 2
            headroom_pu[failed] = self._model.headroom_pu(
                steps[failed], self._load_kva(steps[failed], ev_kwh[:, failed])
            )
        time = self._day.calendar.time_of(self._day.charging.steps.start + int(steps[failed][0]))
        raise RunError(f"at {time.isoformat(timespec='minutes')}, the feeder cannot carry its load even without EVs")

    def slopes_pu_per_kwh(self, steps: Ints, ev_kwh: Floats, channels: Ints) -> Floats:
        layout = self._day.layout
        per_channel = self._model.slopes_pu_per_kw(steps, self._load_kva(steps, ev_kwh), channels)
        return layout.total(per_channel * layout.share_of_channel)[:, self._meter_of_site] / self._day.calendar.step_h

    def _load_kva(self, steps: Ints, ev_kwh: Floats) -> Complexes:
        day = self._day
        assert day.background_kva is not None
        ev_kw = day.layout.gather(ev_kwh.T / day.calendar.step_h, self._meter_of_site)
        return day.background_kva[steps] + day.layout.spread(ev_kw)


def squared_to_headroom_pu(squared_pu: Floats, limit_pu: float) -> Floats:
    """A limit on squared voltage, scaled so that near the limit it reads in pu."""
    return (squared_pu - limit_pu**2) / (2 * limit_pu)
