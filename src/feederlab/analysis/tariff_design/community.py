"""All households of a scenario behind one grid connection: equations 1 to 7, at given charges."""

from dataclasses import dataclass, replace

import numpy as np

from feederlab.analysis.tariff_design.household import HouseholdPlan
from feederlab.analysis.tariff_design.model import NetworkCharges, Scenario
from feederlab.analysis.tariff_design.responses import Responders
from feederlab.analysis.tariff_design.schema import Ties
from feederlab.analysis.tariff_design.solvers import WarmSolver
from feederlab.core.arrays import Floats
from feederlab.optimize.program import Builder

_PEAK_TIE_BREAK_PER_KW = 1e-3
"""Where capacity costs nothing, the regulator still prefers the lowest peak."""


@dataclass(frozen=True)
class CommunityOutcome:
    scenario: Scenario
    charges: NetworkCharges
    plans: tuple[HouseholdPlan, ...]
    """One for each member."""

    @property
    def flow_kw(self) -> Floats:
        return np.asarray(self._counts @ np.array([plan.meters_kw.sum(axis=0) for plan in self.plans]))

    @property
    def peak_kw(self) -> float:
        return float(np.abs(self.flow_kw).max())

    @property
    def network_cost(self) -> float:
        return self.scenario.grid.cost(self.peak_kw)

    @property
    def network_revenue(self) -> float:
        return float(self._counts @ [plan.network_bill(self.charges) for plan in self.plans])

    @property
    def total_cost(self) -> float:
        return self.sum_of("own_cost") + self.network_cost

    def sum_of(self, figure: str) -> float:
        """One of a plan's figures, over all households."""
        return float(self._counts @ [getattr(plan, figure) for plan in self.plans])

    @property
    def _counts(self) -> Floats:
        return np.array([member.count for member in self.scenario.members], dtype=np.float64)


class Community:
    """One program holds all households and the peak. Confined to their best responses, it breaks their ties."""

    def __init__(self, scenario: Scenario, responders: Responders) -> None:
        self.scenario, grid = scenario, scenario.grid
        self._responders = [responders.of(each.household, each.option, scenario.rules) for each in scenario.members]
        self._models = [responder.model for responder in self._responders]
        # It is for the average household, so that its numbers are alike for four homes and for a million.
        shares = [member.count / scenario.households for member in scenario.members]
        builder, zeros = Builder(), np.zeros(len(scenario.days.hour_weights))
        self._columns = [
            builder.include(replace(model.program, cost=share * model.program.cost))
            for model, share in zip(self._models, shares, strict=True)
        ]
        existing_and_added = builder.columns(
            [0, 0],
            [grid.existing_kw / scenario.households, np.inf],
            _PEAK_TIE_BREAK_PER_KW + np.array([0, grid.per_kw_year]),
        )
        for direction in (1, -1):
            rows = builder.rows(zeros)
            builder.put(rows, builder.columns(zeros, np.inf), 1)
            builder.put(rows, existing_and_added[:, None], -1)
            for model, columns, share in zip(self._models, self._columns, shares, strict=True):
                builder.put(rows, columns[model.imports], direction * share)
                builder.put(rows, columns[model.exports], -direction * share)
        self._program = builder.build()
        self._solver = WarmSolver(self._program)
        waiting = np.concatenate([model.waiting_cost() for model in self._models])
        waiting = np.pad(waiting, (0, len(self._program.cost) - len(waiting)))
        self._costs: dict[Ties, Floats] = {"regulator": self._program.cost, "earliest": waiting}

    def private_cost(self, charges: NetworkCharges) -> float:
        """What all households pay at their best, without the fixed charge. No tie changes it."""
        pairs = zip(self.scenario.members, self._responders, strict=True)
        return sum(member.count * responder.respond(charges).cost for member, responder in pairs)

    def outcome(self, charges: NetworkCharges, ties: Ties | None = None) -> CommunityOutcome:
        responses = [responder.respond(charges) for responder in self._responders]
        own_x = np.concatenate([response.x for response in responses])
        settled = np.flatnonzero(np.concatenate([response.settled for response in responses]))
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[settled] = upper[settled] = own_x[settled]
        program = replace(self._program, lower=lower, upper=upper, cost=self._costs[ties or self.scenario.ties])
        while (pairs := program.overlaps(x := self._solver.solve(program))).any():
            # Each household's own plan is one-way, so its directions always leave a solution.
            program = program.closing(program.to_close(own_x, pairs))
        return self._outcome(charges, x)

    def between(self, first: CommunityOutcome, second: CommunityOutcome, share: float) -> CommunityOutcome | None:
        """At the second's charges, with `share` of its plans; or None, if a store would run both ways at once."""
        mixed = [a.x + share * (b.x - a.x) for a, b in zip(first.plans, second.plans, strict=True)]
        if any(model.program.overlaps(x).any() for model, x in zip(self._models, mixed, strict=True)):
            return None
        plans = tuple(model.plan(x) for model, x in zip(self._models, mixed, strict=True))
        return CommunityOutcome(self.scenario, second.charges, plans)

    def learn(self, charges: NetworkCharges) -> bool:
        """Whether any household found better directions for its stores at these charges."""
        improved = [responder.learn(replace(charges, fixed_per_year=0.0)) for responder in self._responders]
        return any(improved)

    def planner_cost(self) -> float:
        """The total cost if the regulator could dictate every plan. No tariff does better."""
        return self._outcome(NetworkCharges(), self._solver.solve(self._program)).total_cost

    def _outcome(self, charges: NetworkCharges, x: Floats) -> CommunityOutcome:
        plans = tuple(model.plan(x[columns]) for model, columns in zip(self._models, self._columns, strict=True))
        return CommunityOutcome(self.scenario, charges, plans)
