"""The cheapest charging that holds every limit: Phanivong's thesis, equations 2.9 to 2.13, with further limits.

The thesis writes a row for every meter phase and step. Few of them ever bind, so here the program starts with none
and gains a row wherever its solution violates a limit. For a linear model that reaches the same optimum; for the AC
model the rows are tangents, and the loop is Kelley's cutting-plane method.
"""

from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Bools, Floats, Ints
from feederlab.network.constraints import Limit, NetworkConstraints
from feederlab.strategies.base import Day
from feederlab.strategies.opf.dispatch_program import DispatchProgram, by_site, by_weakness
from feederlab.strategies.opf.feeder_model import FeederModel, LoadedFeeder
from feederlab.strategies.opf.soft_limits import Margins, SoftLimits

TOLERANCE_PU = 1e-6

_SAME = 1e-9
_MOST_INWARDS_PU = 5e-4
_ROWS_PER_STEP = 4
_MAX_ITERATIONS = 200


@dataclass(frozen=True)
class Dispatched:
    schedule_kwh: Floats
    """A row per site, a column per step."""
    least_pu: Floats
    """The least headroom to each `Limit` while vehicles are plugged in."""
    adds_violation: bool = False
    """Whether it causes or deepens one. It is then the least violating schedule."""
    shared_profiles: int = 0
    """How many profiles the sites had to share, if the program grew too large with one for each."""


def dispatch(
    day: Day,
    model: FeederModel,
    gauges: NetworkConstraints,
    *,
    margins: Margins | None = None,
    shared_profile: bool = False,
) -> Dispatched:
    """`margins` are kept as far as they can be."""
    is_todays, is_settled = day.charging.is_active, day.is_settled
    if not is_todays.any():
        return Dispatched(np.zeros_like(day.charging.max_kwh), np.full(len(Limit), np.inf))
    todays_sites = len(day.sites)
    day = _with_early_arrivals(day, is_todays)
    is_plugged_in = day.charging.is_active
    steps, repeats = _distinct_steps(day, is_plugged_in)
    search = _Search(day, LoadedFeeder(day, model, gauges), steps, repeats, margins, shared_profile)
    # Voltage is concave in load, so a tangent from afar asks for too much against overvoltage. Start again from near.
    if (is_upper := search.run() & (gauges.limit == Limit.OVERVOLTAGE)).any():
        search.run(is_upper)
    schedule_kwh = np.zeros((todays_sites, len(is_plugged_in)))
    schedule_kwh[:, is_plugged_in] = np.repeat(search.ev_kwh[:todays_sites], repeats, axis=1)
    least_pu = gauges.least_pu(search.headroom_pu)
    least_pu[(search.probed_kwh != search.ev_kwh).any(axis=0), Limit.UNDERVOLTAGE] = -day.min_voltage_pu  # collapsed
    adds_violation = search.added_pu() > 4 * TOLERANCE_PU
    return Dispatched(schedule_kwh, least_pu[is_settled[steps]].min(axis=0), adds_violation, search.shared_profiles)


def needs_mending(day: Day, model: FeederModel) -> bool:
    """Whether the day has a violation without EVs that charging can remove."""
    steps, repeats = _distinct_steps(day, day.charging.is_active)
    if not len(steps):
        return False
    return bool(_Search(day, LoadedFeeder(day, model, day.gauges), steps, repeats, None, False).limits.can_mend.any())


class _Search:
    """`ev_kwh` is the latest solution, and `headroom_pu` is at `probed_kwh`, which is less where that collapses."""

    def __init__(
        self, day: Day, feeder: LoadedFeeder, steps: Ints, repeats: Ints, margins: Margins | None, shared_profile: bool
    ) -> None:
        self._day, self._feeder, self._steps, self._repeats = day, feeder, steps, repeats
        self._pools = by_site(day, shared_profile=shared_profile)
        self.shared_profiles = 0
        self.ev_kwh = np.zeros_like(day.charging.max_kwh[:, steps])
        self.probed_kwh, self.headroom_pu = feeder.probe(steps, self.ev_kwh)
        least_kwh, most_kwh = (kwh[:, steps] for kwh in day.charging.range_kwh())
        best_pu = feeder.best_headroom_pu(steps, most_kwh, self.headroom_pu)
        if least_kwh.any():
            best_pu = np.fmax(best_pu, feeder.best_headroom_pu(steps, least_kwh, self.headroom_pu))
            most_kwh = np.where(most_kwh > 0, most_kwh, least_kwh)
        # Sparing a bystander a sliver of current is not worth any price, so it may be as overloaded as it comes.
        held_pu = np.where(feeder.bystanders(steps, most_kwh, self.headroom_pu), -np.inf, self.headroom_pu)
        # Adding the least to an undervoltage that is there anyway leaves next to no freedom, and searching that
        # sliver for the other limits takes many times as long.
        is_lower = feeder.gauges.limit == Limit.UNDERVOLTAGE
        if (best_pu[:, is_lower] < -_SAME).any():
            held_pu[:, ~is_lower] = -np.inf
        self.limits = SoftLimits(feeder.gauges, held_pu, best_pu, margins and margins.during(steps), repeats)

    def run(self, cut_first: Bools | None = None) -> Bools:
        """Solve from no rows, or from those of `cut_first` at the latest solution. Gives where it cut."""
        program = self._new_program()
        progress = _CutProgress(self.headroom_pu.shape)
        self.limits.add_fixed_rows(program, len(self.ev_kwh))
        was_cut = np.zeros(self.headroom_pu.shape, dtype=np.bool_)
        if cut_first is not None:
            cases, constraints = np.nonzero(cut_first)
            self._cut(program, cases, constraints, np.zeros(len(cases)))
        for iteration in range(_MAX_ITERATIONS):
            before_kwh = self.ev_kwh
            self.ev_kwh, allowances = program.solve()
            moved = (self.ev_kwh != before_kwh).any(axis=0)
            probe = self._feeder.probe(self._steps[moved], self.ev_kwh[:, moved])
            self.probed_kwh[:, moved], self.headroom_pu[moved] = probe
            excess_pu = self.limits.excess_pu(self.headroom_pu, allowances)
            cases, constraints = _deepest(excess_pu, iteration)
            if not len(cases):
                break
            inwards_pu = progress.inwards_pu(cases, constraints, excess_pu[cases, constraints])
            self._cut(program, cases, constraints, inwards_pu)
            was_cut[cases, constraints] = True
            if program.is_too_large and self._pool_sites():
                return self.run(cut_first)
        return was_cut

    def added_pu(self) -> float:
        """The most that the latest solution adds to a violation."""
        return float(-(self.headroom_pu + self.limits.deficit_pu).min())

    def _new_program(self) -> DispatchProgram:
        charging, steps, limits = self._day.charging, self._steps, self.limits
        return DispatchProgram(
            self._day.price_per_kwh[steps],
            charging.max_kwh[:, steps],
            charging.wanted_kwh,
            self._repeats,
            self._pools.group_of_site,
            limits.stages,
            limits.max_allowances,
            {row: devices.program for row, devices in charging.devices.items()},
            self._pools.scale_of_site,
        )

    def _pool_sites(self) -> bool:
        """By how near their own meters come to the lower limit when all charge evenly. False if that saves little."""
        if self.shared_profiles:
            return False
        day, max_kwh = self._day, self._day.charging.max_kwh[:, self._steps]
        shares = np.minimum(day.charging.wanted_kwh / np.maximum(max_kwh @ self._repeats, _SAME), 1)
        headroom_pu = self._feeder.probe(self._steps, shares[:, None] * max_kwh)[1] + self.limits.deficit_pu
        least_pu = np.full(len(day.layout.meters), np.inf)
        np.fmin.at(least_pu, day.layout.meter_of_channel, headroom_pu[:, : len(day.layout.channels)].min(axis=0))
        pools = by_weakness(day, least_pu[day.meter_of_site])
        if 2 * pools.count <= self._pools.count:
            self._pools, self.shared_profiles = pools, pools.count
        return bool(self.shared_profiles)

    def _cut(self, program: DispatchProgram, cases: Ints, constraints: Ints, inwards_pu: Floats) -> None:
        at_kwh = self.probed_kwh[:, cases]
        slopes = self._feeder.slopes_pu_per_kwh(self._steps[cases], at_kwh, constraints)
        intercepts_pu = self.headroom_pu[cases, constraints] - inwards_pu - (slopes * at_kwh.T).sum(axis=1)
        self.limits.add_rows(program, cases, constraints, intercepts_pu, slopes)


def _with_early_arrivals(day: Day, is_todays: Bools) -> Day:
    """Add, as further sites, tomorrow's daytime sessions that overlap tonight's, to leave headroom for them."""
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
    if day.charging.devices:  # a store makes every step differ from the one before
        return np.arange(len(is_plugged_in)), np.ones(len(is_plugged_in), dtype=np.int64)
    facts = [day.price_per_kwh[:, None], day.charging.max_kwh.T, day.background_kva]
    facts += day.network.by_step() if day.network else []
    facts += [] if day.also_by_step is None else [day.also_by_step]
    differs = np.any([(np.abs(np.diff(fact, axis=0)) > _SAME).any(axis=1) for fact in facts], axis=0)
    firsts = np.flatnonzero(np.append(True, differs | np.diff(is_plugged_in)))
    lengths = np.diff(firsts, append=len(is_plugged_in))
    return firsts[is_plugged_in[firsts]], lengths[is_plugged_in[firsts]]


def _deepest(excess_pu: Floats, iteration: int) -> tuple[Ints, Ints]:
    """The case and the constraint of each case's deepest violations.

    A few at first, since neighbours sag together; more in each iteration, since service transformers sag one by one.
    """
    ranked = np.argsort(-excess_pu, axis=1, kind="stable")[:, : _ROWS_PER_STEP * (iteration + 1)]
    cases, ranks = np.nonzero(np.take_along_axis(excess_pu, ranked, axis=1) > TOLERANCE_PU)
    return cases, ranked[cases, ranks]


class _CutProgress:
    """With hundreds of sites, tangents alone close in very slowly.

    Once two cuts in a row have failed to halve a constraint's excess, its next cuts are moved inwards by twice that
    excess. This gives up a sliver of headroom, and ends the search. A linear model never needs a second cut.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._last_excess_pu, self._slow_cuts = np.full(shape, np.inf), np.zeros(shape, dtype=np.int64)

    def inwards_pu(self, cases: Ints, constraints: Ints, excess_pu: Floats) -> Floats:
        slow_cuts = self._slow_cuts[cases, constraints]
        was_slow = excess_pu > self._last_excess_pu[cases, constraints] / 2
        slow_cuts = np.where(was_slow | (slow_cuts >= 2), slow_cuts + 1, 0)
        self._slow_cuts[cases, constraints] = slow_cuts
        self._last_excess_pu[cases, constraints] = excess_pu
        return np.where(slow_cuts >= 2, np.minimum(2 * excess_pu, _MOST_INWARDS_PU), 0)
