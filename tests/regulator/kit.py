"""Small synthetic configs, and the households' problem written a second time, straight from the paper's equations."""

from pathlib import Path

import highspy
import numpy as np
import yaml

from feederlab.analysis.tariff_design.resolve import read_case
from feederlab.analysis.tariff_design.scenarios import make_scenario, scenario_names

SHIPPED = Path(__file__).parents[2] / "configs" / "submetering.yaml"
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
TOU = {
    "periods": {"night": {"hours": "00:00-06:00"}, "day": "otherwise"},
    "energy": [{"period": "night", "per_kwh": 0.05}, {"period": "day", "per_kwh": 0.2}],
    "export_per_kwh": 0.01,
}


def day(rest=0.0, **kw_at):
    """`day(1, h18=3)` is 3 kW from 18:00 to 19:00, and 1 kW otherwise."""
    return {"daily": [kw_at.get(f"h{hour}", rest) for hour in range(24)]}


def ev(**keys):
    return {"capacity_kwh": 40, "charger_kw": 6, "daily_kwh": 6, "window": "18:00-06:00", **LOSSLESS, **keys}


def noon_pv(cost_per_kw_year, max_kw=1):
    """Each kW gives 1 kW from 10:00 to 14:00: 1,460 kWh a year."""
    output = day(h10=1, h11=1, h12=1, h13=1)
    return {"output": output, "max_kw": max_kw, "cost_per_kw_year": cost_per_kw_year}


def write_config(folder, households, *, grid=(), design=(), **sections):
    """One day for the whole year, energy at 0.10, one household of each type, and a volumetric charge."""
    grid = dict(grid)
    config = {
        "timezone": "UTC",
        "days": [{"date": "2023-07-01", "weight": 365}],
        "rates": {"flat": {"energy": {"per_kwh": 0.1}}},
        "households": households,
        "baseline": {"rate": "flat", "per_kwh": 0.05},
        "populations": {"town": {"households": dict.fromkeys(households, 1), **grid}},
        "prospective_shares": {"grid": 0.5 if "sunk_per_year" in grid else 1}
        if "capacity_per_kw_year" in grid
        else {"grid": 0},
        "designs": {"tariff": {"charges": "volumetric", **dict(design)}},
        "search": {"intervals": 6, "refinements": 5},
    }
    folder.mkdir(exist_ok=True)
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(config | sections, sort_keys=False, default_flow_style=None, width=200))
    return path


def scenarios_of(path):
    """By name. A type that no adoption names takes its first option."""
    case = read_case(path)
    first = {kind: household.options[0] for kind, household in case.households.items()}
    return {name: make_scenario(case, labels, first) for labels, name in scenario_names(case.config).items()}


def random_config(folder, seed, **sections):
    """Three types with seeded loads and devices, on a time-of-use rate."""
    random = np.random.default_rng(seed)

    def load():
        return {"daily": (random.uniform(0.2, 1, 24) + random.uniform(1, 3) * (np.arange(24) == 19)).round(2).tolist()}

    sun = {"daily": (np.sin(np.pi * (np.arange(24) - 6) / 12).clip(min=0) * 0.7).round(3).tolist()}
    pv = {"output": sun, "max_kw": 3, "cost_per_kw_year": round(random.uniform(150, 500))}
    battery = {"capacity_kwh": 10, "charge_kw": 4, "cost_per_kwh_year": round(random.uniform(30, 90))}
    battery |= {"min_soc": 0.1, "self_discharge_per_day": 0.02, "wear_per_kwh": 0.005}
    vehicle = ev(daily_kwh=round(random.uniform(4, 12)), charge_efficiency=0.9, discharge_efficiency=0.95)
    households = {
        "plain": {"load": load(), "ev": vehicle, "options": "submetered"},
        "solar": {"load": load(), "pv": pv, "battery": battery, "options": "tou"},
        "driver": {"load": load(), "pv": pv, "ev": vehicle, "options": "v2g"},
    }
    options = {"tou": {"rate": "tou"}, "v2g": {"rate": "tou", "v2g": True}}
    options["submetered"] = {"rate": "flat", "ev_rate": "tou"}
    counts = dict(zip(households, random.integers(1, 6, 3).tolist(), strict=True))
    grid = {"households": counts, "sunk_per_year": 200 * sum(counts.values()), "existing_kw": 2}
    grid["capacity_per_kw_year"] = round(random.uniform(60, 200))
    rates = {"flat": {"energy": {"per_kwh": 0.1}}, "tou": TOU}
    return write_config(folder, households, grid=grid, rates=rates, options=options, **sections)


class Reference:
    """All households in one program, which shares no code with the product's. It is for own peaks on each meter.

    It minimises what the households pay, plus a trace of the system's cost, which breaks their ties for the regulator.
    """

    TRACE = 1e-6

    def __init__(self, scenario):
        self.scenario, self.highs = scenario, highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
        self.weights = np.repeat(scenario.days.weights, 24)
        self.hours = range(len(self.weights))
        self.terms, self.flow = {"own": [], "kwh": [], "kw": []}, [0] * len(self.hours)
        for member in scenario.members:
            self.add_household(member)
        self.added = self.highs.addVariable()
        for flow in self.flow:
            self.highs.addConstr(flow - self.added <= scenario.grid.existing_kw)
            self.highs.addConstr(flow + self.added >= -scenario.grid.existing_kw)
        self.vectors = {name: np.zeros(self.highs.getNumCol()) for name in self.terms}
        for name, terms in self.terms.items():
            for variable, coefficient in terms:
                self.vectors[name][variable.index] += coefficient

    def add_household(self, member):
        highs, home, option, count = self.highs, member.household, member.option, member.count
        pv = highs.addVariable(ub=home.pv.max_kw if home.pv else 0)
        self.terms["own"] += [(pv, count * home.pv.cost_per_kw_year)] if home.pv else []
        supply = [pv * float(home.pv_kw_per_kw[h]) for h in self.hours]
        main = [net + supply[h] - float(home.load_kw[h]) for h, net in enumerate(self.add_meter(option.rate, count))]
        if offer := home.battery:
            size = highs.addVariable(ub=offer.capacity_kwh)
            self.terms["own"].append((size, count * offer.cost_per_kwh_year))
            charge, discharge, above_reserve = self.add_store(offer, count, [0] * 24)
            for h in self.hours:
                highs.addConstr(above_reserve[h] <= (offer.max_soc - offer.min_soc) * size)
                highs.addConstr(charge[h] <= offer.charge_kw / offer.capacity_kwh * size)
                highs.addConstr(discharge[h] <= offer.charge_kw / offer.capacity_kwh * size)
                main[h], supply[h] = main[h] + discharge[h] - charge[h], supply[h] + discharge[h]
        if car := home.ev:
            arrives, leaves = (int(time[:2]) for time in car.window.split("-"))
            charge, discharge, above_reserve = self.add_store(car, count, np.eye(24)[leaves] * car.daily_kwh)
            submeter = self.add_meter(option.ev_rate, count) if option.ev_rate else None
            for h in self.hours:
                is_home = not leaves <= h % 24 < arrives
                highs.addConstr(charge[h] <= car.charger_kw * is_home)
                highs.addConstr(discharge[h] <= car.charger_kw * is_home * option.v2g)
                highs.addConstr(above_reserve[h] <= (car.max_soc - car.min_soc) * car.capacity_kwh)
                if h % 24 == leaves - 1:
                    departure_soc = car.departure_soc or car.max_soc
                    highs.addConstr(above_reserve[h] >= (departure_soc - car.min_soc) * car.capacity_kwh)
                if submeter:
                    from_home = highs.addVariable()
                    highs.addConstr(from_home <= supply[h])
                    highs.addConstr(submeter[h] + from_home + discharge[h] == charge[h])
                    main[h] = main[h] - from_home
                else:
                    main[h] = main[h] + discharge[h] - charge[h]
        for balance in main:
            highs.addConstr(balance == 0)

    def add_meter(self, rate, count):
        peak, net = self.highs.addVariable(), []
        self.terms["kw"].append((peak, count))
        for h, weight in enumerate(count * self.weights):
            bought, sold = self.highs.addVariable(), self.highs.addVariable()
            self.highs.addConstr(bought + sold <= peak)
            self.terms["own"] += [(bought, weight * rate.import_per_kwh[h]), (sold, -weight * rate.export_per_kwh[h])]
            self.terms["kwh"] += [(bought, weight), (sold, -weight * self.scenario.rules.export_credit)]
            net.append(bought - sold)
            self.flow[h] = count * net[-1] + self.flow[h]
        return net

    def add_store(self, cells, count, driving_kwh):
        charge, discharge, stored = ([self.highs.addVariable() for _ in self.hours] for _ in range(3))
        kept = (1 - cells.self_discharge_per_day) ** (1 / 24)
        for h in self.hours:
            before = stored[h - 1 if h % 24 or self.scenario.days.linked else h + 23]
            gained = cells.charge_efficiency * charge[h] - (1 / cells.discharge_efficiency) * discharge[h]
            self.highs.addConstr(stored[h] == kept * before + gained - float(driving_kwh[h % 24]))
            self.terms["own"].append((discharge[h], count * self.weights[h] * cells.wear_per_kwh))
        return charge, discharge, stored

    def at(self, per_kwh, per_kw_year):
        """The households' own cost, the revenue without a fixed charge, and the network's cost."""
        grid, own = self.scenario.grid, self.vectors["own"]
        charged = per_kwh * self.vectors["kwh"] + per_kw_year * self.vectors["kw"]
        cost = (1 + self.TRACE) * own + charged
        cost[self.added.index] = self.TRACE * grid.per_kw_year
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        x = np.array(self.highs.getSolution().col_value)
        return own @ x, charged @ x, grid.sunk_per_year + grid.per_kw_year * x[self.added.index]

    def best_on_grid(self, per_kwh, per_kw_year):
        """The least total cost of those tariffs that recover the network's cost to 0.1%."""
        best, most_fixed = np.inf, self.scenario.most.fixed_per_year * self.scenario.households
        for volumetric in per_kwh:
            for capacity in per_kw_year:
                own, revenue, cost = self.at(volumetric, capacity)
                if own + revenue > 1.002 * best:  # the households alone pay more, as they do at any higher charge
                    if capacity == 0 and self.scenario.rules.export_credit <= 0:
                        return best
                    break
                if 0.999 * cost - most_fixed <= revenue <= 1.001 * cost:
                    best = min(best, own + cost)
        return best
