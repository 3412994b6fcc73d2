"""How the time to design and certify a tariff grows with the types of household, from 4 to 40.

The types are the shipped case's four, each with seeded synthetic changes to its load, its driving and its prices.
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from feederlab.analysis.tariff_design.model import Member, Scenario
from feederlab.analysis.tariff_design.resolve import read_case
from feederlab.analysis.tariff_design.scenarios import Labels, make_scenario
from feederlab.analysis.tariff_design.schema import SearchSpec
from feederlab.analysis.tariff_design.solving import solve_scenario

CONFIG = Path(__file__).parents[1] / "configs" / "submetering.yaml"
TYPES = (4, 8, 16, 40)
SEEDS = 3


def varied(member: Member, random: np.random.Generator) -> Member:
    home = member.household
    load_kw = np.roll(home.load_kw, random.integers(-1, 2)) * random.uniform(0.7, 1.3, len(home.load_kw))
    ev = home.ev and home.ev.model_copy(update={"daily_kwh": random.uniform(5, 9.7)})
    pv = home.pv and home.pv.model_copy(update={"cost_per_kw_year": random.uniform(60, 90)})
    battery = home.battery and home.battery.model_copy(update={"cost_per_kwh_year": random.uniform(16, 26)})
    return replace(member, household=replace(home, load_kw=load_kw, ev=ev, pv=pv, battery=battery))


def with_types(scenario: Scenario, types: int, seed: int) -> Scenario:
    random, copies = np.random.default_rng(seed), types // len(scenario.members)
    members = tuple(varied(member, random) for member in scenario.members * copies)
    return replace(
        scenario, members=members, grid=replace(scenario.grid, sunk_per_year=copies * scenario.grid.sunk_per_year)
    )


def main() -> None:
    case = read_case(CONFIG)
    first_options = {kind: household.options[0] for kind, household in case.households.items()}
    for design in case.config.designs:
        scenario = make_scenario(case, Labels("base", "v2g-submetering", "50/50", design), first_options)
        seconds = []
        for types in TYPES:
            start_s = time.process_time()
            solved = [solve_scenario(with_types(scenario, types, seed), SearchSpec()) for seed in range(SEEDS)]
            seconds.append((time.process_time() - start_s) / SEEDS)
            assert all(each.certificate.status == "certified" for each in solved)
            trials = np.mean([each.found.trials for each in solved])
            ratio = seconds[-1] / seconds[0]
            print(f"{design}, {types} types: {seconds[-1]:.1f} s, {ratio:.1f} times; {trials:.0f} trials")
        print(f"{design}: time grows as types to the power {np.polyfit(np.log(TYPES), np.log(seconds), 1)[0]:.2f}")


if __name__ == "__main__":
    main()
