"""A solution as tables. docs/design.md describes their columns."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from feederlab.analysis.tariff_design.household import HouseholdPlan, HouseholdProgram
from feederlab.analysis.tariff_design.model import HOURS_PER_DAY, Option
from feederlab.analysis.tariff_design.scenarios import Labels
from feederlab.analysis.tariff_design.solving import Equilibrium, Solution, best_choice

_Row = dict[str, Any]
_GAIN_COLUMNS = ["scenario", *Labels._fields, "household", "option", "reference_option", "reference_cost", "total_cost"]
_GAIN_COLUMNS += ["gain", "gain_at_same_charges"]


@dataclass(frozen=True)
class Tables:
    scenarios: pd.DataFrame
    households: pd.DataFrame
    options: pd.DataFrame
    submetering: pd.DataFrame
    plans: pd.DataFrame


def tabulate(solution: Solution) -> Tables:
    scenarios, households, gains, plans = [], list[_Row](), list[_Row](), list[pd.DataFrame]()
    for labels, equilibrium in solution.equilibria.items():
        key = {"scenario": solution.names[labels], **labels._asdict()}
        scenarios.append(key | _scenario(equilibrium))
        households += [key | row for row in _households(solution, equilibrium)]
        gains += [key | row for row in _gains(solution, labels)]
        plans += _plans(solution.names[labels], equilibrium)
    return Tables(
        pd.DataFrame(scenarios),
        pd.DataFrame(households),
        pd.DataFrame(_options(solution)),
        pd.DataFrame(gains, columns=_GAIN_COLUMNS),
        pd.concat(plans, ignore_index=True),
    )


def _scenario(equilibrium: Equilibrium) -> _Row:
    outcome, found, certificate = equilibrium.outcome, equilibrium.found, equilibrium.certificate
    day, hour = divmod(int(np.abs(outcome.flow_kw).round(6).argmax()), HOURS_PER_DAY)
    reaches = {"top": found.top, "grid_step": found.grid_step, "finest_step": found.finest_step}
    return {
        "status": certificate.status,
        **asdict(outcome.charges),
        "network_cost": outcome.network_cost,
        "network_revenue": outcome.network_revenue,
        "total_cost": outcome.total_cost,
        **{name: outcome.sum_of(name) for name in ("energy_cost", "investment_cost", "wear_cost")},
        **{name: outcome.sum_of(name) for name in ("pv_kw", "battery_kwh")},
        "coincident_peak_kw": outcome.peak_kw,
        "peak_time": f"{outcome.scenario.days.dates[day]} {hour:02}:00",
        "peak_on_timers_kw": equilibrium.on_timers.peak_kw,
        "planner_cost": equilibrium.planner_cost,
        "ties": outcome.scenario.ties,
        "at_a_jump": found.at_a_jump,
        "recovery_error": certificate.recovery_error,
        "max_regret": certificate.max_regret,
        "max_violation_kw": certificate.max_violation_kw,
        "max_overlap_kw": certificate.max_overlap_kw,
        **{f"{name}_per_kwh": charges.per_kwh for name, charges in reaches.items()},
        **{f"{name}_per_kw_year": charges.per_kw_year for name, charges in reaches.items()},
        "trials": found.trials,
    }


def _households(solution: Solution, equilibrium: Equilibrium) -> Iterator[_Row]:
    outcome = equilibrium.outcome
    members, charges = outcome.scenario.members, outcome.charges
    baselines = [solution.baselines[member.household.name] for member in members]
    bills_before = [baseline.plan.network_bill(solution.baseline_charges) for baseline in baselines]
    revenue_before = sum(member.count * bill for member, bill in zip(members, bills_before, strict=True))
    growth = outcome.network_revenue / revenue_before if revenue_before else np.nan
    for member, plan, baseline, bill_before in zip(members, outcome.plans, baselines, bills_before, strict=True):
        yield {
            "household": member.household.name,
            "count": member.count,
            **_choice(member.option, plan),
            "network_bill": plan.network_bill(charges),
            "total_cost": plan.total_cost(charges),
            "baseline_network_bill": bill_before,
            "baseline_cost": baseline.cost,
            "change": plan.total_cost(charges) - baseline.cost,
            "cost_shifted": plan.network_bill(charges) - growth * bill_before,
        }


def _options(solution: Solution) -> Iterator[_Row]:
    for kind, ranking in solution.rankings.items():
        for choice in ranking:
            yield {
                "household": kind,
                "rank": 1 + sum(other.rounded_cost < choice.rounded_cost for other in ranking),
                **_choice(choice.option, choice.plan),
                "network_bill": choice.plan.network_bill(solution.baseline_charges),
                "total_cost": choice.cost,
                "change": choice.cost - solution.baselines[kind].cost,
                "gap": choice.gap,
            }


def _choice(option: Option, plan: HouseholdPlan) -> _Row:
    figures = ("pv_kw", "battery_kwh", "billed_kwh", "billed_kw", "investment_cost", "wear_cost", "energy_cost")
    return {"option": option.name, **{name: getattr(plan, name) for name in figures}}


def _gains(solution: Solution, labels: Labels) -> Iterator[_Row]:
    """Of the types that are submetered here, and are not under the first adoption."""
    reference = solution.equilibria[labels._replace(adoption=next(iter(solution.case.config.adoptions)))]
    if not (reference.has_tariff and solution.equilibria[labels].has_tariff):
        return
    before, after = reference.outcome, solution.equilibria[labels].outcome
    scenario = after.scenario
    for old, old_plan, new, plan in zip(
        before.scenario.members, before.plans, scenario.members, after.plans, strict=True
    ):
        if new.option.ev_rate and not old.option.ev_rate:
            cost, reference_cost = plan.total_cost(after.charges), old_plan.total_cost(before.charges)
            staying = best_choice(old.household, old.option, scenario.days, scenario.rules, after.charges)
            yield {
                "household": new.household.name,
                "option": new.option.name,
                "reference_option": old.option.name,
                "reference_cost": reference_cost,
                "total_cost": cost,
                "gain": reference_cost - cost,
                "gain_at_same_charges": staying.cost - cost,
            }


def _plans(name: str, equilibrium: Equilibrium) -> Iterator[pd.DataFrame]:
    scenario = equilibrium.outcome.scenario
    times = [f"{day} {hour:02}:00" for day in scenario.days.dates for hour in range(HOURS_PER_DAY)]
    for member, plan in zip(scenario.members, equilibrium.outcome.plans, strict=True):
        household, x = member.household, plan.x
        model = HouseholdProgram(household, member.option, scenario.days, scenario.rules)
        kw = {
            "load_kw": household.load_kw,
            "pv_kw": plan.pv_kw * household.pv_kw_per_kw,
            **{
                column: x[store.charge] - x[store.discharge] if store else 0.0
                for column, store in (("battery_kw", model.battery), ("ev_kw", model.ev))
            },
            "main_meter_kw": plan.meters_kw[0],
            "submeter_kw": plan.meters_kw[1:].sum(axis=0),
        }
        rounded = {column: np.round(values, 8) + 0.0 for column, values in kw.items()}
        yield pd.DataFrame({"scenario": name, "household": household.name, "time": times, **rounded})
