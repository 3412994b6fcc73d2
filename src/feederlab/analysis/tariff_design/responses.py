"""A household's best responses to network charges: one of them, and the set of all that are as cheap."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from feederlab.analysis.tariff_design.household import HouseholdProgram
from feederlab.analysis.tariff_design.model import Days, Household, NetworkCharges, Option, Rules
from feederlab.analysis.tariff_design.solvers import WarmSolver, solve_afresh
from feederlab.core.arrays import Bools, Floats, Ints
from feederlab.optimize.program import Program, one_way

_INDIFFERENT = 1e-7
"""A reduced cost, in money a year for each kW or kWh, below which a household does not mind."""
_WORTH_LEARNING = 1e-6
_REMEMBERED = 2048


@dataclass(frozen=True)
class Response:
    x: Floats
    cost: float
    """Without the fixed charge."""
    settled: Bools
    """By complementary slackness, the plans that keep these columns as they are in `x` are just those as cheap."""


class Responder:
    """Exact, unless it would pay to charge and discharge at once.

    Then each hour's direction is a whole-number choice, which is too slow to make at every trial. The response is the
    best under the sets of directions that `learn` has found.
    """

    def __init__(self, model: HouseholdProgram) -> None:
        self.model, self._solver = model, WarmSolver(model.program)
        self._closings: list[Ints] = []
        self.respond = lru_cache(_REMEMBERED)(self._respond)

    def learn(self, charges: NetworkCharges) -> bool:
        """Whether other directions are better at these charges. If so, they are kept."""
        if not self._closings:
            return False
        cost, program = self.respond(charges).cost, self.model.priced(charges)
        best = solve_afresh(program)
        if is_better := bool(program.cost @ best.x < cost - _WORTH_LEARNING * abs(cost)):
            self._closings.append(program.to_close(best.x, best.switched))
            self.respond.cache_clear()
        return is_better

    def _respond(self, charges: NetworkCharges) -> Response:
        program = self.model.priced(charges)
        if not program.overlaps(x := self._solver.solve(program)).any():
            return self._response(program, x)
        if not self._closings:
            best = solve_afresh(program)
            self._closings.append(program.to_close(best.x, best.switched))
        plans = (one_way(program.closing(columns), self._solver.solve) for columns in self._closings)
        return min((self._response(program, x) for x in plans), key=lambda response: response.cost)

    def _response(self, program: Program, x: Floats) -> Response:
        """For the solver's last solution."""
        is_closed = self._solver.upper < program.upper
        return Response(x, float(program.cost @ x), is_closed | (np.abs(self._solver.reduced_costs()) > _INDIFFERENT))


class Responders:
    """Scenarios that have a type of household on the same terms share its program and its responses."""

    def __init__(self, days: Days) -> None:
        self._days = days
        self._made: dict[tuple[Household, Option, Rules], Responder] = {}

    def of(self, household: Household, option: Option, rules: Rules) -> Responder:
        if (key := (household, option, rules)) not in self._made:
            self._made[key] = Responder(HouseholdProgram(household, option, self._days, rules))
        return self._made[key]
