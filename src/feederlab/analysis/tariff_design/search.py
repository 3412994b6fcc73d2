"""Finds the charges that cost the system least and recover the network's cost.

The fixed charge changes no plan, so only the other two are searched. At any pair of them the total cost is what the
households pay, which rises with both, plus the *shortfall* that the fixed charge must cover. So charges at which the
households alone pay more than the best total so far need no further look, and charges that raise too much are never
better than some smaller multiple of them that raises just enough.
"""

import itertools
import math
from dataclasses import dataclass, replace

from feederlab.analysis.tariff_design.community import Community, CommunityOutcome
from feederlab.analysis.tariff_design.model import RECOVERY_TOLERANCE, NetworkCharges

_Pair = tuple[float, float]
"""A volumetric and a capacity charge."""

_EXACT = 1e-8
"""Of the network's cost: a miss that is only rounding."""
_USED_TOLERANCE = 0.999 * RECOVERY_TOLERANCE
"""A little inside the limit, so that rounded figures are too."""
_PREFER_LOW_CHARGES = 1e-6
_DOUBLINGS, _CHASES, _BISECTIONS = 12, 12, 50
_WIDEST_BEAM, _NARROWEST_BEAM, _MOVES = 16, 2, 4


@dataclass(frozen=True)
class Found:
    outcome: CommunityOutcome
    """The best tariff or, if none recovers the cost, the nearest miss."""
    at_a_jump: bool
    """Whether revenue jumps past the cost here, so that it is met only by plans between two that are equally cheap."""
    top: NetworkCharges
    """The highest charges on the first grid."""
    grid_step: NetworkCharges
    finest_step: NetworkCharges
    trials: int


@dataclass(frozen=True)
class _Trial:
    private_cost: float
    cost: float
    """The network's."""
    revenue: float
    """Without the fixed charge."""
    uncovered: float
    """With the highest fixed charge allowed."""

    @property
    def has_surplus(self) -> bool:
        return self.revenue > self.cost + _EXACT * max(self.cost, 1)

    @property
    def score(self) -> float:
        """The total cost; with a surplus, a bound on that of a smaller multiple."""
        score = (1 + _PREFER_LOW_CHARGES) * self.private_cost + max(self.cost - self.revenue, 0)
        if self.uncovered <= _EXACT * max(self.cost, 1):
            return score
        # The tolerance is used only where it gains more than it leaves unpaid, as just short of a jump.
        allowed = _USED_TOLERANCE * self.cost
        return score + 2 * allowed if self.uncovered < allowed else math.inf


def find_charges(community: Community, intervals: int = 16, refinements: int = 8) -> Found:
    """A grid of `intervals` squared cells, whose step is then halved `refinements` times around the best trials."""
    search = _ChargeSearch(community)
    most = community.scenario.most
    per_axis = intervals if most.per_kwh and most.per_kw_year else intervals**2
    top = (search.reach(0), search.reach(1))
    step = grid_step = (top[0] / per_axis, top[1] / per_axis)
    for per_kwh in range(per_axis + 1 if top[0] else 1):
        for per_kw in range(per_axis + 1 if top[1] else 1):
            if not search.visit((per_kwh * step[0], per_kw * step[1]), step):
                break  # a higher capacity charge costs the households no less
    for level in range(refinements):
        step = (step[0] / 2, step[1] / 2)
        search.refine(step, max(_WIDEST_BEAM >> level, _NARROWEST_BEAM))
    outcome, at_a_jump = search.conclude()
    return Found(
        outcome, at_a_jump, NetworkCharges(*top), NetworkCharges(*grid_step), NetworkCharges(*step), len(search.trials)
    )


class _ChargeSearch:
    def __init__(self, community: Community) -> None:
        self._community, most = community, community.scenario.most
        self._most = (most.per_kwh, most.per_kw_year)
        self._most_fixed = most.fixed_per_year * community.scenario.households
        self.trials: dict[_Pair, _Trial] = {}
        self._best_score = math.inf
        self._free = community.outcome(NetworkCharges())
        self._try((0.0, 0.0))

    def reach(self, axis: int) -> float:
        """How high one charge need go: until it alone recovers the cost, costs too much, or is paid by nobody."""
        if not self._most[axis] or not self._free.network_cost:
            return 0.0
        billed = self._free.sum_of(("billed_kwh", "billed_kw")[axis])
        # Powers of two let scenarios share their trials.
        charge = 2.0 ** math.ceil(math.log2(self._free.network_cost / billed if billed > 0 else 1))
        self.visit(_on_axis(axis, self._free.network_cost / max(billed, 1)), (math.inf, math.inf))
        for _ in range(_DOUBLINGS):
            trial = self._try(_on_axis(axis, min(charge, self._most[axis])))
            if trial is None or not 0 < trial.revenue < trial.cost or charge >= self._most[axis]:
                break
            charge *= 2
        return min(charge, self._most[axis])

    def visit(self, pair: _Pair, step: _Pair) -> bool:
        """False if the pair costs too much to be tried."""
        if self._try(pair := self._allowed(pair)) is None:
            return False
        for tolerance in (0.0, 0.99 * _USED_TOLERANCE):
            self._chase(pair, step, tolerance)
        return True

    def _chase(self, start: _Pair, step: _Pair, tolerance: float) -> None:
        """Tries, within a step of a trial, the multiples at which the plans so far would recover the cost.

        That lands on exact recovery, and finds a narrow range of it just below a fall in revenue.
        """
        pair = start
        for _ in range(_CHASES):
            if (trial := self._try(pair)) is None or trial.revenue <= 0:
                return
            wanted = min(trial.revenue + max(trial.uncovered - tolerance * trial.cost, 0), trial.cost)
            if abs(wanted - trial.revenue) <= _EXACT * trial.cost:
                return
            pair = self._allowed(_scaled(pair, wanted / trial.revenue))
            if pair in self.trials or any(abs(a - b) > most for a, b, most in zip(pair, start, step, strict=True)):
                return

    def refine(self, step: _Pair, beam: int) -> None:
        for move in range(_MOVES):
            before = self._best_score
            for per_kwh, per_kw in self._ranked()[: 1 if move else beam]:
                for right, up in itertools.product((-1, 0, 1), repeat=2):
                    self.visit((per_kwh + right * step[0], per_kw + up * step[1]), step)
            if self._best_score >= before:
                return

    def conclude(self) -> tuple[CommunityOutcome, bool]:
        """The outcome, and whether it is at a jump."""
        ranked = [pair for pair in self._ranked() if self.trials[pair].score < math.inf]
        for position, pair in enumerate(ranked):
            if not self.trials[pair].has_surplus:
                return self._with_fixed_charge(pair), False
            if position < _WIDEST_BEAM and (found := self._without_surplus(pair)):
                return found
        nearest = min(self.trials, key=lambda pair: self._miss(self.trials[pair]))
        return self._with_fixed_charge(nearest), False

    def _without_surplus(self, pair: _Pair) -> tuple[CommunityOutcome, bool] | None:
        """Bisects the multiples of the pair and then, if revenue jumps, the plans on either side of the jump."""
        community, short, over = self._community, self._free, self._community.outcome(NetworkCharges(*pair))
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            if _shortfall(over) >= -_EXACT * over.network_cost:
                return over, False
            middle = (low + high) / 2
            outcome = community.outcome(NetworkCharges(*_scaled(pair, middle)))
            if _shortfall(outcome) > 0:
                low, short = middle, outcome
            else:
                high, over = middle, outcome
        low, high, mixed = 0.0, 1.0, None
        for _ in range(_BISECTIONS):
            if (mixed := community.between(short, over, share := (low + high) / 2)) is None:
                return None
            low, high = (share, high) if _shortfall(mixed) > 0 else (low, share)
        return (mixed, True) if mixed else None

    def _with_fixed_charge(self, pair: _Pair) -> CommunityOutcome:
        outcome = self._community.outcome(NetworkCharges(*pair))
        shortfall = _shortfall(outcome)
        fixed = min(shortfall, self._most_fixed) if shortfall > _EXACT * outcome.network_cost else 0.0
        return replace(outcome, charges=NetworkCharges(*pair, fixed / outcome.scenario.households))

    def _try(self, pair: _Pair) -> _Trial | None:
        if pair not in self.trials:
            if (private_cost := self._community.private_cost(charges := NetworkCharges(*pair))) > self._best_score:
                return None
            outcome = self._community.outcome(charges)
            cost, revenue = outcome.network_cost, outcome.network_revenue
            self.trials[pair] = _Trial(private_cost, cost, revenue, max(cost - revenue - self._most_fixed, 0))
            self._best_score = min(self._best_score, self.trials[pair].score)
        return self.trials[pair]

    def _ranked(self) -> list[_Pair]:
        """Those that recover the cost, from the best; then the others, from the nearest miss."""
        return sorted(self.trials, key=lambda pair: (self.trials[pair].score, self._miss(self.trials[pair])))

    def _allowed(self, pair: _Pair) -> _Pair:
        return min(max(pair[0], 0.0), self._most[0]), min(max(pair[1], 0.0), self._most[1])

    @staticmethod
    def _miss(trial: _Trial) -> float:
        return max(trial.uncovered, trial.revenue - trial.cost)


def _shortfall(outcome: CommunityOutcome) -> float:
    return outcome.network_cost - outcome.network_revenue


def _scaled(pair: _Pair, factor: float) -> _Pair:
    return pair[0] * factor, pair[1] * factor


def _on_axis(axis: int, charge: float) -> _Pair:
    return (0.0, charge) if axis else (charge, 0.0)
