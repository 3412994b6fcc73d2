"""A site's devices as one linear program. Its cost holds their wear, and as yet no price.

Every variable is in kWh, and `t` is a step. Each family of constraints has a function that states its equation.
"""

from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.customers.devices.span import Devices, Operation, SessionSpan, Store
from feederlab.optimize.program import Builder, Program
from feederlab.optimize.solvers import solve_linear

TIE_BREAK_PER_KWH = 1e-6
"""Too small for any real price, it stops a store from cycling, and PV from being curtailed, for no gain."""

_SETTLED_KWH = 1e-7
_DUE, _LATER, _SPARE = 1.0, 0.1, 0.01
"""How much a shortfall matters: to vehicles that leave within the span, to those that leave later, to a battery."""
_SOONER = 1e-3
_EV, _OWN = 0, 1
"""The two groups whose energy is totalled: the vehicles, and battery with PV."""


@dataclass(frozen=True)
class _StoreColumns:
    charge: Ints
    discharge: Ints
    stored: Ints
    short: Ints


@dataclass(frozen=True)
class DeviceProgram:
    """With the columns that hold each step's energy."""

    devices: Devices
    program: Program
    ev: Ints
    own: Ints
    """Battery and PV, which are on the base load's meter."""
    net: Ints
    stays: list[Ints]
    stores: list[_StoreColumns]
    pv: Ints

    @property
    def priced(self) -> Ints:
        """Those that are on the site's price curve."""
        return self.net if self.devices.shares_meter else self.ev

    def operation(self, x: Floats) -> Operation:
        shape = (len(self.stores), len(self.net))
        return self.devices.operation(
            [x[columns] for columns in self.stays],
            np.reshape([x[store.charge] - x[store.discharge] for store in self.stores], shape),
            np.reshape([x[store.stored] for store in self.stores], shape),
            np.reshape([x[store.short] for store in self.stores], shape),
            x[self.pv],
        )

    def waiting_cost(self) -> Floats:
        """A tie-break that makes vehicles charge, and stores act, as early as costs no more."""
        cost = np.zeros(len(self.program.cost))
        per_step = TIE_BREAK_PER_KWH * self.devices.step_h / 24
        for columns in self.stays:
            cost[columns] = per_step * np.arange(len(columns))
        for store in self.stores:
            cost[store.charge] = cost[store.discharge] = per_step * np.arange(len(store.charge))
        return cost


def formulate(devices: Devices) -> DeviceProgram:
    """What cannot be delivered is settled first, so that no price can make a site go short."""
    model = _SiteModel(devices)
    sessions = [model.add_session(session) for session in devices.stays]
    stores = [model.add_store(store) for store in devices.stores]
    pv = model.add_pv()
    model.add_fixed_ev_load()
    ev, own = model.add_group_totals()
    net = model.add_site_total(ev, own)
    program = _with_least_shortfall(model.builder.build(), model.shortfalls)
    return DeviceProgram(devices, program, ev, own, net, sessions, stores, pv)


class _SiteModel:
    """Adds one device at a time, and then the totals.

    The order of columns and rows decides which of several equally cheap solutions a solver finds.
    """

    def __init__(self, devices: Devices) -> None:
        self._devices = devices
        self.builder = Builder()
        self.shortfalls: list[tuple[Ints, float]] = []
        """The columns of energy that is not delivered, and how much each matters."""
        # By group and step: the rows of `add_group_totals`, which each device enters, and the range of their sums.
        self._total_rows = self.builder.rows(np.zeros(2 * devices.steps)).reshape(2, -1)
        self._least_kwh = np.zeros((2, devices.steps))
        self._most_kwh = np.zeros((2, devices.steps))

    def add_session(self, session: SessionSpan) -> Ints:
        """`0 <= charge[t] <= min(max_kwh[t], wanted_kwh)` while it is plugged in, unless its charging is pinned."""
        steps = session.within(self._devices.steps)
        count = steps.stop - steps.start
        if session.pinned_kwh is not None:
            return self._drawing(_EV, steps, session.pinned_kwh[:count], session.pinned_kwh[:count])
        charge = self._drawing(_EV, steps, np.zeros(count), np.minimum(session.max_kwh[:count], session.wanted_kwh))
        self._add_session_energy(session, charge)
        return charge

    def _add_session_energy(self, session: SessionSpan, charge: Ints) -> None:
        """`sum(charge[t]) + short + later == wanted_kwh`, with `later <= later_share * wanted_kwh`.

        A session that outlasts the span may put off `later_share`: the part of its `max_kwh` that lies beyond it.
        """
        later_share = session.max_kwh[len(charge) :].sum() / max(session.max_kwh.sum(), np.finfo(float).tiny)
        short = self.builder.columns(0, session.wanted_kwh)
        later = self.builder.columns(0, later_share * session.wanted_kwh)
        self.builder.equal([(charge, 1), (short, 1), (later, 1)], session.wanted_kwh)
        # Of two that compete, the one that leaves first is served first: the other may have another chance.
        weight = _LATER if later_share else _DUE * (1 - _SOONER * session.stop / self._devices.steps)
        self.shortfalls.append((short, weight))

    def add_store(self, store: Store) -> _StoreColumns:
        """A battery, or the batteries of a V2G fleet."""
        columns = self._add_storage_columns(store)
        self._add_storage_balance(store, columns)
        self._add_end_state(store, columns)
        self._add_exclusivity(store, columns)
        return columns

    def _add_storage_columns(self, store: Store) -> _StoreColumns:
        """`stored` is what the cells hold after the step and its trip, and `short` what departing vehicles lack:

        0 <= charge[t] <= charge_kw * plugged_h[t]
        0 <= discharge[t] <= discharge_kw * plugged_h[t]
        departure_kwh[t] <= stored[t] + driving_kwh[t] <= usable_kwh
        0 <= short[t] <= departure_kwh[t]
        """
        storage = store.storage
        group = _EV if store.is_vehicle else _OWN
        zeros = np.zeros(self._devices.steps)
        wear_per_kwh = storage.wear_per_kwh + TIE_BREAK_PER_KWH
        charge = self._drawing(group, slice(None), zeros, storage.charge_kw * store.plugged_h)
        discharge = self._giving(group, storage.discharge_kw * store.plugged_h, wear_per_kwh)
        stored = self.builder.columns(store.departure_kwh - store.driving_kwh, storage.usable_kwh - store.driving_kwh)
        short = self.builder.columns(zeros, store.departure_kwh)
        self.shortfalls.append((short, _DUE))
        return _StoreColumns(charge, discharge, stored, short)

    def _add_storage_balance(self, store: Store, columns: _StoreColumns) -> None:
        """From `start_kwh` on, where `kept` is the share that a step's self-discharge leaves:

        stored[t] == kept * stored[t - 1] + charge_efficiency * charge[t] - discharge[t] / discharge_efficiency
                     + short[t] - driving_kwh[t]
        """
        kept = store.kept_share(self._devices.step_h)
        carried_in_kwh = np.zeros(self._devices.steps)
        carried_in_kwh[0] = kept * store.start_kwh
        terms = [
            (columns.stored, 1),
            (columns.charge, -store.storage.charge_efficiency),
            (columns.discharge, 1 / store.storage.discharge_efficiency),
            (columns.short, -1),
        ]
        rows = self.builder.equal(terms, carried_in_kwh - store.driving_kwh)
        self.builder.put(rows[1:], columns.stored[:-1], -kept)

    def _add_end_state(self, store: Store, columns: _StoreColumns) -> None:
        """`stored[last] + short_at_end - spare == end_kwh[last]`, so that a plan does not live off the cells."""
        end_kwh = store.end_kwh[-1]
        short_at_end = self.builder.columns(0, end_kwh)
        spare = self.builder.columns(0, store.storage.usable_kwh)
        self.builder.equal([(columns.stored[-1:], 1), (short_at_end, 1), (spare, -1)], end_kwh)
        self.shortfalls.append((short_at_end, _LATER if store.is_vehicle else _SPARE))

    def _add_exclusivity(self, store: Store, columns: _StoreColumns) -> None:
        """`charge[t] * discharge[t] == 0`. A lossless store needs no such rule, since both at once net out."""
        round_trip = store.storage.charge_efficiency * store.storage.discharge_efficiency
        if round_trip < 1:
            is_plugged_in = store.plugged_h > 0
            self.builder.oppose(columns.charge[is_plugged_in], columns.discharge[is_plugged_in], round_trip)

    def add_pv(self) -> Ints:
        """`0 <= pv[t] <= pv_kwh[t]`. The rest is curtailed."""
        return self._giving(_OWN, self._devices.pv_kwh, -TIE_BREAK_PER_KWH)

    def add_fixed_ev_load(self) -> None:
        """`charge[t] == ev_load_kwh[t]`, for the charging that cannot be moved."""
        self._drawing(_EV, slice(None), self._devices.ev_load_kwh, self._devices.ev_load_kwh)

    def add_group_totals(self) -> tuple[Ints, Ints]:
        """After the last device. Where `settled_own_kwh` is given, `own` is held to it.

        ev[t] == the vehicles' charge[t] - their discharge[t]
        own[t] == the battery's charge[t] - its discharge[t] - pv[t]
        """
        settled_kwh = self._devices.settled_own_kwh
        if settled_kwh is not None:
            self._least_kwh[_OWN] = settled_kwh - _SETTLED_KWH
            self._most_kwh[_OWN] = settled_kwh + _SETTLED_KWH
        ev = self.builder.columns(self._least_kwh[_EV], self._most_kwh[_EV])
        own = self.builder.columns(self._least_kwh[_OWN], self._most_kwh[_OWN])
        self.builder.put(self._total_rows[_EV], ev, -1)
        self.builder.put(self._total_rows[_OWN], own, -1)
        return ev, own

    def add_site_total(self, ev: Ints, own: Ints) -> Ints:
        """`net[t] == ev[t] + own[t]`, within the export limit and the breaker: `floor_kwh <= net <= most_kwh`."""
        least_kwh = np.maximum(self._least_kwh.sum(axis=0), self._devices.floor_kwh)
        most_kwh = np.minimum(self._most_kwh.sum(axis=0), self._devices.most_kwh)
        net = self.builder.columns(least_kwh, most_kwh)
        self.builder.equal([(ev, 1), (own, 1), (net, -1)], np.zeros(self._devices.steps))
        return net

    def _drawing(self, group: int, steps: slice, least_kwh: Floats, most_kwh: Floats) -> Ints:
        """Columns that add to a group's total."""
        columns = self.builder.columns(least_kwh, most_kwh)
        self.builder.put(self._total_rows[group, steps], columns, 1)
        self._least_kwh[group, steps] += least_kwh
        self._most_kwh[group, steps] += most_kwh
        return columns

    def _giving(self, group: int, most_kwh: Floats, cost_per_kwh: float) -> Ints:
        """Columns that take from a group's total."""
        columns = self.builder.columns(0, most_kwh, cost_per_kwh)
        self.builder.put(self._total_rows[group], columns, -1)
        self._least_kwh[group] -= most_kwh
        return columns


def _with_least_shortfall(program: Program, shortfalls: list[tuple[Ints, float]]) -> Program:
    """Minimise `sum(weight * short)`, and hold each shortfall to what it is at that optimum."""
    weights = np.zeros(len(program.cost))
    for columns, weight in shortfalls:
        weights[columns] = weight
    if not weights.any():
        return program
    found_kwh = solve_linear(replace(program, cost=weights))
    # A hair's breadth more, so that the solvers' tolerances cannot make it infeasible.
    allowed_kwh = np.minimum(np.where(found_kwh > 0, found_kwh + _SETTLED_KWH, 0), program.upper)
    return replace(program, upper=np.where(weights > 0, allowed_kwh, program.upper))
