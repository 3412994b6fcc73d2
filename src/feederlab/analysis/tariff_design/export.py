"""An outcome as ordinary tariff files and customer classes, for `feederlab run`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from feederlab.analysis.tariff_design.community import CommunityOutcome
from feederlab.analysis.tariff_design.household import HouseholdPlan
from feederlab.analysis.tariff_design.model import HOURS_PER_DAY, Member, NetworkCharges, Rate, Rules, Scenario
from feederlab.analysis.tariff_design.scenarios import file_names
from feederlab.study.schema import Study
from feederlab.tariffs.charges import Amount, DemandCharge, EnergyRate
from feederlab.tariffs.files import write_tariff
from feederlab.tariffs.tariff import Tariff

CUSTOMERS_FILE, STUDY_FILE = "customers.yaml", "study.yaml"

_MONTHS = 12
_SMALLEST_SIZE = 1e-4
"""In kW or kWh: below it, a purchase is the solver's noise."""


def tariff_files(rates: list[str]) -> dict[str, str]:
    return {rate: f"tariff-{name}.yaml" for rate, name in file_names(rates).items()}


def write_for_studies(
    outcome: CommunityOutcome, name: str, files: dict[str, str], folder: Path, study: Study | None
) -> None:
    """`files` names each rate's tariff file. With a study, a copy of it gets these customers and strategies."""
    scenario = outcome.scenario
    folder.mkdir()
    for rate in dict.fromkeys(rate for member in scenario.members for rate in member.option.rates):
        tariff = designed_tariff(rate, outcome.charges, scenario.rules, f"{rate.name} with {name}")
        write_tariff(tariff, folder / files[rate.name])
    pairs = list(zip(scenario.members, outcome.plans, strict=True))
    customers = {
        "classes": {member.household.name: _customer_class(scenario, member, plan, files) for member, plan in pairs},
        "place": [
            {"class": member.household.name, "share": member.count / scenario.households, "service": "split-phase"}
            for member in scenario.members
        ],
    }
    notes = study_notes(outcome)
    _write_yaml({"customers": customers}, notes, folder / CUSTOMERS_FILE)
    if study:
        keys = study.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"customers", "strategies"})
        own = {"name": name, "customers": customers, "strategies": ["no-ev", "uncontrolled", "tariff"]}
        _write_yaml(keys | own, notes, folder / STUDY_FILE)


def designed_tariff(rate: Rate, charges: NetworkCharges, rules: Rules, name: str) -> Tariff:
    """The retailer's rate with the network's charges on top. Like the design, it nets and measures by the hour."""
    keys: dict[str, Any] = {key: getattr(rate.tariff, key) for key in rate.tariff.model_fields_set}
    keys |= {"name": name, "netting": "1h"}
    if charges.per_kwh:
        credit_per_kwh = rules.export_credit * charges.per_kwh
        network = EnergyRate(name="network", per_kwh=charges.per_kwh, export_per_kwh=credit_per_kwh)
        keys["surcharges"] = (*rate.tariff.surcharges, network)
    if charges.per_kw_year:
        capacity = {"name": "network", "per_kw": charges.per_kw_year / _MONTHS, "window": "1h", "counts_exports": True}
        during = {"during": {"hours": rules.peak_hours}} if rules.peak_hours else {}
        keys["demand"] = DemandCharge.model_validate(capacity | during)
        note = "the capacity charge was designed for the year's peak; each month pays a twelfth of it on its own peak"
        keys["notes"] = (*rate.tariff.notes, note)
    if charges.fixed_per_year:
        keys["fixed"] = Amount(per_month=charges.fixed_per_year / _MONTHS)
    return Tariff(**keys)


def study_notes(outcome: CommunityOutcome) -> list[str]:
    """Where a study of these customers will differ from the design."""
    return list(dict.fromkeys(_differences(outcome)))


def _differences(outcome: CommunityOutcome) -> Iterator[str]:
    scenario = outcome.scenario
    yield "in a study each home has the feeder's load, and not the design's"
    if scenario.ties == "regulator":
        yield "in a study each home takes the earliest of its equally cheap plans, and not the best for the system"
    for member, plan in zip(scenario.members, outcome.plans, strict=True):
        option, kind = member.option, repr(member.household.name)
        if plan.pv_kw > _SMALLEST_SIZE:
            yield "in a study PV follows the weighted mean of the design's days, and may be curtailed"
        if option.ev_rate and (option.v2h or _has_own_supply(plan)):
            yield f"a study has no trade behind the meter: all that the EV of {kind} draws or gives is on its submeter"
        if option.ev_rate and scenario.rules.combines_meters and outcome.charges.per_kw_year:
            yield f"in a study each meter of {kind} pays for its own peak, where the design has one for both"
        if option.v2h and not option.v2g and _has_own_supply(plan):
            yield f"a study cannot limit the exports of the EV alone, so that of {kind} may also feed the grid"


def _has_own_supply(plan: HouseholdPlan) -> bool:
    return max(plan.pv_kw, plan.battery_kwh) > _SMALLEST_SIZE


def _customer_class(scenario: Scenario, member: Member, plan: HouseholdPlan, files: dict[str, str]) -> dict[str, Any]:
    household, option = member.household, member.option
    keys: dict[str, Any] = {"tariff": files[option.rate.name]}
    if option.ev_rate:
        keys |= {"meter": "submeter", "ev_tariff": files[option.ev_rate.name]}
    if household.ev:
        keys["v2g_fleet"] = {"vehicles": household.ev.vehicles} | household.ev.model_dump(exclude_unset=True)
        keys["v2g_fleet"] |= {} if option.v2g or option.v2h else {"discharge_kw": 0}
    if option.v2h and not option.v2g and not _has_own_supply(plan):
        keys["export_limit_kw"] = 0
    if household.battery and plan.battery_kwh > _SMALLEST_SIZE:
        offer = household.battery.model_dump(exclude_unset=True, exclude_none=True, exclude={"cost_per_kwh_year"})
        share, sized = plan.battery_kwh / household.battery.capacity_kwh, ("capacity_kwh", "charge_kw", "discharge_kw")
        keys["battery"] = offer | {key: round(share * offer[key], 6) for key in sized if key in offer}
    if plan.pv_kw > _SMALLEST_SIZE:
        mean_day = np.average(household.pv_kw_per_kw.reshape(-1, HOURS_PER_DAY), axis=0, weights=scenario.days.weights)
        keys["pv"] = {"daily": mean_day.round(6).tolist(), "multiplier": round(plan.pv_kw, 6)}
    return keys


def _write_yaml(keys: dict[str, Any], notes: list[str], path: Path) -> None:
    comments = "".join(f"# Note: {note}.\n" for note in notes)
    text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
    path.write_text(comments + text, encoding="utf-8")
