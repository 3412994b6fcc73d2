"""A household's investments and hourly operation as one linear program: equations 8 to 32."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from feederlab.analysis.tariff_design.model import HOURS_PER_DAY, Days, Household, NetworkCharges, Option, Rules
from feederlab.core.arrays import Floats, Ints
from feederlab.customers.equipment import Storage, V2gFleet
from feederlab.optimize.program import Builder, Program
from feederlab.tariffs.times import minutes_in

_Term = tuple[Ints, ArrayLike]
"""Columns, and their coefficients in a family of rows."""


@dataclass(frozen=True)
class HouseholdPlan:
    """What one household buys and does. Its figures come from its flows, not from the solver's objective."""

    x: Floats
    meters_kw: Floats
    """The net import of the main meter, and of any submeter, by hour."""
    pv_kw: float
    battery_kwh: float
    investment_cost: float
    wear_cost: float
    energy_cost: float
    billed_kwh: float
    billed_kw: float

    @property
    def own_cost(self) -> float:
        """All but the network's charges."""
        return self.investment_cost + self.wear_cost + self.energy_cost

    def network_bill(self, charges: NetworkCharges) -> float:
        """Equation 11."""
        return charges.per_kwh * self.billed_kwh + charges.per_kw_year * self.billed_kw + charges.fixed_per_year

    def total_cost(self, charges: NetworkCharges) -> float:
        return self.own_cost + self.network_bill(charges)


@dataclass(frozen=True)
class StoreColumns:
    storage: Storage
    charge: Ints
    discharge: Ints
    stored: Ints
    """Above the reserve, at the end of each hour."""


class HouseholdProgram:
    """The network's charges change only its costs, which `priced` gives."""

    def __init__(self, household: Household, option: Option, days: Days, rules: Rules) -> None:
        self.household, self.option, self.days, self.rules = household, option, days, rules
        self._builder, self._weights = Builder(), days.hour_weights
        self._zeros = np.zeros(len(self._weights))
        self._counts_for_peak = self._share_within(rules.peak_hours or "00:00-24:00") > 0
        self.imports = np.array([self._hourly(np.inf, rate.import_per_kwh) for rate in option.rates])
        self.exports = np.array([self._hourly(np.inf, -rate.export_per_kwh) for rate in option.rates])
        pv, offer = household.pv, household.battery
        self._pv = self._builder.columns(0, pv.max_kw if pv else 0, pv.cost_per_kw_year if pv else 0)
        self._battery_kwh = self._builder.columns(
            0, offer.capacity_kwh if offer else 0, offer.cost_per_kwh_year if offer else 0
        )
        self.battery = self._add_battery(offer.storage(), offer.capacity_kwh) if offer else None
        self.ev = self._add_vehicle(household.ev.fleet(), household.ev.window) if household.ev else None
        self._add_balances()
        peaks = self._add_peaks()
        self.program = self._builder.build()
        """With the costs of equations 9 and 10, and of wear."""
        self._billed_kwh, self._billed_kw = np.zeros((2, len(self.program.cost)))
        self._billed_kwh[self.imports] = self._weights
        self._billed_kwh[self.exports] = -rules.export_credit * self._weights
        self._billed_kw[peaks] = 1

    def priced(self, charges: NetworkCharges) -> Program:
        """Without the fixed charge, which no plan changes."""
        network = charges.per_kwh * self._billed_kwh + charges.per_kw_year * self._billed_kw
        return replace(self.program, cost=self.program.cost + network)

    def plan(self, x: Floats) -> HouseholdPlan:
        meters_kw, cost = x[self.imports] - x[self.exports], self.program.cost
        bought_kw, sold_kw = meters_kw.clip(min=0), (-meters_kw).clip(min=0)
        charged_kw = meters_kw.sum(axis=0, keepdims=True) if self.rules.combines_meters else meters_kw
        sizes = np.append(self._pv, self._battery_kwh)
        return HouseholdPlan(
            x=x,
            meters_kw=meters_kw,
            pv_kw=float(x[sizes[0]]),
            battery_kwh=float(x[sizes[1]]),
            investment_cost=float(cost[sizes] @ x[sizes]),
            wear_cost=sum(float(cost[store.discharge] @ x[store.discharge]) for store in self._stores),
            energy_cost=float((cost[self.imports] * bought_kw + cost[self.exports] * sold_kw).sum()),
            billed_kwh=float(((bought_kw - self.rules.export_credit * sold_kw) @ self._weights).sum()),
            billed_kw=float(np.abs(charged_kw[:, self._counts_for_peak]).max(axis=1).sum()),
        )

    def waiting_cost(self) -> Floats:
        """Least for the plan whose stores act soonest: a vehicle from its arrival, a battery from midnight."""
        cost, hours = np.zeros(len(self.program.cost)), np.arange(len(self._weights))
        arrival_h = self.household.ev.fleet().window.start_min // 60 if self.household.ev else 0
        for store, first_h in ((self.battery, 0), (self.ev, arrival_h)):
            if store:  # the root and the slight rise from day to day leave no two hours, or swaps of hours, alike
                waited = np.sqrt(1 + (hours - first_h) % HOURS_PER_DAY + 0.1 * hours / len(hours))
                cost[store.charge] = cost[store.discharge] = waited
        return cost

    @property
    def _stores(self) -> list[StoreColumns]:
        return [store for store in (self.battery, self.ev) if store]

    def _add_battery(self, storage: Storage, largest_kwh: float) -> StoreColumns:
        """Equations 20 to 26."""
        stored = self._hourly(np.inf)
        store = self._add_store(storage, storage.charge_kw, storage.discharge_kw, stored, self._zeros)
        limits = (storage.charge_kw, storage.discharge_kw, storage.usable_kwh)
        for columns, limit in zip((store.charge, store.discharge, stored), limits, strict=True):
            self._at_most_zero((columns, 1), (self._battery_kwh, -limit / largest_kwh))
        return store

    def _add_vehicle(self, fleet: V2gFleet, window: str) -> StoreColumns:
        """Equations 13 to 19. As in a study, a day's driving is taken from the cells at departure."""
        storage, plugged_h = fleet.storage, self._share_within(window)
        leaves = np.arange(len(plugged_h)) % HOURS_PER_DAY == (fleet.window.end_min - 1) // 60 % HOURS_PER_DAY
        driving_kwh = fleet.driving_kwh * leaves
        stored = self._builder.columns(fleet.departure_kwh * leaves - driving_kwh, storage.usable_kwh - driving_kwh)
        discharge_kw = storage.discharge_kw * (self.option.v2g or self.option.v2h)
        return self._add_store(storage, storage.charge_kw * plugged_h, discharge_kw * plugged_h, stored, driving_kwh)

    def _add_store(
        self, storage: Storage, charge_kw: ArrayLike, discharge_kw: ArrayLike, stored: Ints, driving_kwh: Floats
    ) -> StoreColumns:
        charge, discharge = self._hourly(charge_kw), self._hourly(discharge_kw, storage.wear_per_kwh)
        kept = (1 - storage.self_discharge_per_day) ** (1 / HOURS_PER_DAY)
        self._equal(
            -driving_kwh,
            (stored, 1),
            (stored[self.days.previous_hours], -kept),
            (charge, -storage.charge_efficiency),
            (discharge, 1 / storage.discharge_efficiency),
        )
        may_do_both = np.minimum(charge_kw, discharge_kw) + self._zeros > 0
        round_trip = storage.charge_efficiency * storage.discharge_efficiency
        self._builder.oppose(charge[may_do_both], discharge[may_do_both], round_trip)
        return StoreColumns(storage, charge, discharge, stored)

    def _add_balances(self) -> None:
        """Equations 28 to 32. PV is never curtailed."""
        option, ev = self.option, self.ev
        own_supply: list[_Term] = [(self._pv, self.household.pv_kw_per_kw)]
        own_supply += [(self.battery.discharge, 1)] if self.battery else []
        home = [*self._net(0), *own_supply, *([(self.battery.charge, -1)] if self.battery else [])]
        vehicle: list[_Term] = [(ev.discharge, 1), (ev.charge, -1)] if ev else []
        if ev and option.ev_rate:
            to_ev, to_home = self._hourly(np.inf), self._hourly(np.inf if option.v2h else 0)
            self._equal(self._zeros, *self._net(1), *vehicle, (to_ev, 1), (to_home, -1))
            self._equal(self.household.load_kw, *home, (to_ev, -1), (to_home, 1))
            self._at_most_zero((to_ev, 1), *_negated(own_supply))
            self._at_most_zero((to_home, 1), (ev.discharge, -1))
            # Without this, the home could export its PV through the submeter, even while the vehicle is away.
            self._at_most_zero((to_ev, 1), (ev.charge, -1))
            if option.v2h:
                self._limit_passing_through(ev, to_home)
        else:
            self._equal(self.household.load_kw, *home, *vehicle)
        if ev and option.v2h and not option.v2g:
            self._at_most_zero(*((columns, 1) for columns in self.exports), *_negated(own_supply))
            if option.ev_rate:
                self._equal(self._zeros, (self.exports[1], 1))

    def _limit_passing_through(self, ev: StoreColumns, to_home: Ints) -> None:
        """The home would buy at the vehicle's rate if that could charge and discharge at once.

        Every one-way plan meets these rows, and they spare the search over directions most of its nodes.
        """
        load_kw, slack = self.household.load_kw, self._hourly(np.inf)
        other_uses = [(self.exports[0], -1), *([(self.battery.charge, -1)] if self.battery else [])]
        self._equal(load_kw, (to_home, 1), (ev.charge, load_kw / ev.storage.charge_kw), *other_uses, (slack, 1))

    def _add_peaks(self) -> Ints:
        """Equation 12: the largest flow in either direction."""
        hours, meters = self._counts_for_peak, range(len(self.imports))
        if self.rules.combines_meters:
            peaks = self._builder.columns(0, np.inf)
            net = [(columns[hours], sign) for meter in meters for columns, sign in self._net(meter)]
            for flow in (net, _negated(net)):
                self._at_most_zero(*flow, (peaks, -1))
            return peaks
        peaks = self._builder.columns(np.zeros(len(meters)), np.inf)
        for meter in meters:
            self._at_most_zero((self.imports[meter, hours], 1), (self.exports[meter, hours], 1), (peaks[[meter]], -1))
        return peaks

    def _net(self, meter: int) -> list[_Term]:
        return [(self.imports[meter], 1), (self.exports[meter], -1)]

    def _share_within(self, window: str) -> Floats:
        return np.tile(minutes_in(window).reshape(HOURS_PER_DAY, 60).mean(axis=1), len(self.days.dates))

    def _hourly(self, most: ArrayLike, cost_per_kwh: ArrayLike = 0.0) -> Ints:
        return self._builder.columns(self._zeros, most, self._weights * np.asarray(cost_per_kwh))

    def _equal(self, rhs: Floats, *terms: _Term) -> None:
        rows = self._builder.rows(rhs)
        for columns, coefficients in terms:
            self._builder.put(rows, columns, coefficients)

    def _at_most_zero(self, *terms: _Term) -> None:
        zeros = np.zeros(len(terms[0][0]))
        self._equal(zeros, *terms, (self._builder.columns(zeros, np.inf), 1))


def _negated(terms: list[_Term]) -> list[_Term]:
    return [(columns, -np.asarray(coefficients)) for columns, coefficients in terms]
