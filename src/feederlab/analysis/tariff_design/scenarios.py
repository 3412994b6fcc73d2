"""A config's scenarios: every population, with every adoption, share of prospective costs and design."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from feederlab.analysis.tariff_design.model import (
    HOURS_PER_DAY,
    GridConnection,
    Member,
    NetworkCharges,
    Option,
    Rules,
    Scenario,
)
from feederlab.analysis.tariff_design.resolve import DesignCase
from feederlab.analysis.tariff_design.schema import Config, DesignSpec

_EXPORT_CREDITS = {"net": 1, "imports": 0, "both": -1}


class Labels(NamedTuple):
    population: str
    adoption: str
    costs: str
    design: str


def scenario_names(config: Config) -> dict[Labels, str]:
    """Each is also the name of a folder."""
    parts = [file_names(part) for part in (config.populations, config.adoptions, config.prospective_shares)]
    parts.append(file_names(config.designs))
    return {
        Labels(*labels): "_".join(part[label] for part, label in zip(parts, labels, strict=True))
        for labels in itertools.product(*parts)
    }


def file_names(names: Iterable[str]) -> dict[str, str]:
    """For each of the user's names, a different one that is safe on any file system."""
    safe: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "x"
        candidates = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        safe[name] = next(candidate for candidate in candidates if candidate not in safe.values())
    return safe


def make_scenario(case: DesignCase, labels: Labels, cheapest: Mapping[str, Option]) -> Scenario:
    """A type that the adoption does not name takes its `cheapest` option."""
    config = case.config
    population, chosen = config.populations[labels.population], config.adoptions[labels.adoption]
    share, design = config.prospective_shares[labels.costs], config.designs[labels.design]
    members = []
    for kind, count in population.households.items():
        household = case.households[kind]
        option = next((each for each in household.options if each.name == chosen.get(kind)), cheapest[kind])
        members += [Member(household, option, count)] if count else []
    grid = GridConnection(
        (1 - share) * population.sunk_per_year, share * population.capacity_per_kw_year, population.existing_kw
    )
    peak_hours = (design.coincident_hours or _busiest_hour(members)) if design.peak == "coincident" else None
    rules = Rules(_EXPORT_CREDITS[design.net_metering], peak_hours, design.submeter_peak == "combined")
    return Scenario(tuple(members), case.days, grid, rules, _most(design), design.ties)


def _busiest_hour(members: list[Member]) -> str:
    """Of the homes' loads together, without vehicles, PV or batteries."""
    hour = int(np.sum([member.count * member.household.load_kw for member in members], axis=0).argmax()) % HOURS_PER_DAY
    return f"{hour:02}:00-{hour + 1:02}:00"


def _most(design: DesignSpec) -> NetworkCharges:
    limits = {"volumetric": design.max_per_kwh, "capacity": design.max_per_kw_year, "fixed": design.max_fixed_per_year}
    return NetworkCharges(
        *(0.0 if name not in design.charges else math.inf if most is None else most for name, most in limits.items())
    )
