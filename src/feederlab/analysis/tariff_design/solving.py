"""Solves a whole case: the baseline, the ranking of options, and each scenario with its certificate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from feederlab.analysis.tariff_design.certificate import Certificate, certify
from feederlab.analysis.tariff_design.community import Community, CommunityOutcome
from feederlab.analysis.tariff_design.household import HouseholdPlan, HouseholdProgram
from feederlab.analysis.tariff_design.model import Days, Household, NetworkCharges, Option, Rules, Scenario
from feederlab.analysis.tariff_design.resolve import DesignCase
from feederlab.analysis.tariff_design.responses import Responders
from feederlab.analysis.tariff_design.scenarios import Labels, make_scenario, scenario_names
from feederlab.analysis.tariff_design.schema import SearchSpec
from feederlab.analysis.tariff_design.search import Found, find_charges
from feederlab.analysis.tariff_design.solvers import solve_afresh

_MOST_ROUNDS = 4
"""Of searching again, because a household found better directions for its stores."""


@dataclass(frozen=True)
class Choice:
    """A household's best on one option."""

    option: Option
    plan: HouseholdPlan
    cost: float
    gap: float
    """How much less it might cost, where binaries leave that open."""

    @property
    def rounded_cost(self) -> float:
        """Options that agree to the cent share a rank, and the one listed first is taken."""
        return round(self.cost, 2)


@dataclass(frozen=True)
class Equilibrium:
    found: Found
    certificate: Certificate
    planner_cost: float
    on_timers: CommunityOutcome
    """At the same charges, if every household took the earliest of its equally cheap plans."""

    @property
    def outcome(self) -> CommunityOutcome:
        return self.found.outcome

    @property
    def has_tariff(self) -> bool:
        return self.certificate.status in ("certified", "unproven")


@dataclass(frozen=True)
class Solution:
    case: DesignCase
    names: dict[Labels, str]
    baseline_charges: NetworkCharges
    baselines: dict[str, Choice]
    """By type: on the baseline's rate and one meter, with no PV, battery or discharging."""
    rankings: dict[str, list[Choice]]
    """By type, from the cheapest at the baseline's charges."""
    equilibria: dict[Labels, Equilibrium]


def solve_case(case: DesignCase, on_progress: Callable[[float], None] = lambda done: None) -> Solution:
    given, days = case.config.baseline, case.days
    charges = NetworkCharges(given.per_kwh, given.per_kw_year, given.fixed_per_year)
    plain = Option(given.rate, case.rates[given.rate])
    baselines, rankings = {}, {}
    on_progress(0.0)
    for kind, household in case.households.items():
        baselines[kind] = best_choice(replace(household, pv=None, battery=None), plain, days, Rules(), charges)
        choices = [best_choice(household, option, days, Rules(), charges) for option in household.options]
        rankings[kind] = sorted(choices, key=lambda choice: choice.rounded_cost)
    cheapest = {kind: ranking[0].option for kind, ranking in rankings.items()}
    names, responders, equilibria = scenario_names(case.config), Responders(days), {}
    for done, labels in enumerate(names, start=1):
        equilibria[labels] = solve_scenario(make_scenario(case, labels, cheapest), case.config.search, responders)
        on_progress(done / len(names))
    return Solution(case, names, charges, baselines, rankings, equilibria)


def best_choice(household: Household, option: Option, days: Days, rules: Rules, charges: NetworkCharges) -> Choice:
    model = HouseholdProgram(household, option, days, rules)
    best = solve_afresh(model.priced(charges))
    cost = (plan := model.plan(best.x)).total_cost(charges)
    gap = max(cost - charges.fixed_per_year - best.least_cost, 0.0) if best.switched.any() else 0.0
    return Choice(option, plan, cost, gap)


def solve_scenario(scenario: Scenario, search: SearchSpec, responders: Responders | None = None) -> Equilibrium:
    community = Community(scenario, responders or Responders(scenario.days))
    found = find_charges(community, search.intervals, search.refinements)
    for _ in range(_MOST_ROUNDS):
        if not community.learn(found.outcome.charges):
            break
        found = find_charges(community, search.intervals, search.refinements)
    on_timers = community.outcome(found.outcome.charges, "earliest")
    return Equilibrium(found, certify(found.outcome), community.planner_cost(), on_timers)
