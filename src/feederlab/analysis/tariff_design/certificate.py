"""Checks an outcome with nothing from the search: each household's program is built anew and solved from nothing."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from feederlab.analysis.tariff_design.community import CommunityOutcome
from feederlab.analysis.tariff_design.household import HouseholdProgram
from feederlab.analysis.tariff_design.model import RECOVERY_TOLERANCE
from feederlab.analysis.tariff_design.solvers import solve_afresh

MAX_REGRET_SHARE = 1e-5
"""Of a household's yearly cost, or of 100 if that is more."""
MAX_ERROR_KW = 1e-5

Status = Literal["certified", "unproven", "not recovered", "failed"]


@dataclass(frozen=True)
class Certificate:
    recovery_error: float
    """Revenue less cost, as a share of the cost."""
    max_regret: float
    """A proven bound on what any household could save in a year by another plan."""
    max_violation_kw: float
    """Of any balance or limit."""
    max_overlap_kw: float
    """The most that any store charges and discharges at once."""
    is_refuted: bool
    """Whether a household whose program is linear has a cheaper plan."""
    is_proven: bool
    """Whether no household has. With binaries, the limit on nodes may leave that open."""

    @property
    def status(self) -> Status:
        if self.is_refuted or max(self.max_violation_kw, self.max_overlap_kw) > MAX_ERROR_KW:
            return "failed"
        if abs(self.recovery_error) > RECOVERY_TOLERANCE:
            return "not recovered"
        return "certified" if self.is_proven else "unproven"


def certify(outcome: CommunityOutcome) -> Certificate:
    scenario, charges, plans, figures = outcome.scenario, outcome.charges, [], []
    is_refuted, is_proven = False, True
    for member, given in zip(scenario.members, outcome.plans, strict=True):
        model = HouseholdProgram(member.household, member.option, scenario.days, scenario.rules)
        program, x = model.priced(charges), given.x
        plans.append(plan := model.plan(x))
        best = solve_afresh(program)
        regret = max(plan.total_cost(charges) - charges.fixed_per_year - best.least_cost, 0)
        if regret > MAX_REGRET_SHARE * max(abs(best.least_cost), 100):
            is_refuted, is_proven = is_refuted or not best.switched.any(), False
        violation_kw = np.concatenate([np.abs(program.matrix @ x - program.rhs), program.lower - x, x - program.upper])
        overlap_kw = np.minimum(x[program.charges], x[program.discharges]).max(initial=0)
        figures.append((regret, violation_kw.max(), overlap_kw))
    checked = CommunityOutcome(scenario, charges, tuple(plans))
    recovery_error = (checked.network_revenue - checked.network_cost) / max(checked.network_cost, 0.01)
    max_regret, max_violation_kw, max_overlap_kw = np.max(figures, axis=0).tolist()
    return Certificate(recovery_error, max_regret, max_violation_kw, max_overlap_kw, is_refuted, is_proven)
