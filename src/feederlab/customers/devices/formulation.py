"""A site's devices as one linear program. Its cost holds their wear, and as yet no price."""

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
    """Battery and PV, which are on the building's meter."""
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
        """A tie-break that makes vehicles charge, and stores act, as early as is no dearer."""
        cost, per_step = np.zeros(len(self.program.cost)), TIE_BREAK_PER_KWH * self.devices.step_h / 24
        for columns in self.stays:
            cost[columns] = per_step * np.arange(len(columns))
        for store in self.stores:
            cost[store.charge] = cost[store.discharge] = per_step * np.arange(len(store.charge))
        return cost


def formulate(devices: Devices) -> DeviceProgram:
    """What cannot be delivered is settled first, so that no price can make a site go short."""
    layer = _SiteModel(devices)
    stays, stores = list(map(layer.stay, devices.stays)), list(map(layer.store, devices.stores))
    pv = layer.pv()
    layer.ev_load()
    ev, own, net = layer.totals()
    program = _with_least_shortfall(layer.builder.build(), layer.shortfalls)
    return DeviceProgram(devices, program, ev, own, net, stays, stores, pv)


class _SiteModel:
    """Adds one device at a time. Rows 0 and 1 of its sums are for the vehicles, and for battery and PV."""

    def __init__(self, devices: Devices) -> None:
        self._devices, self.builder = devices, Builder()
        self._sums = self.builder.rows(np.zeros(2 * devices.steps)).reshape(2, -1)
        self._least_kwh, self._most_kwh = np.zeros((2, 2, devices.steps))
        self.shortfalls: list[tuple[Ints, float]] = []

    def stay(self, stay: SessionSpan) -> Ints:
        builder, steps = self.builder, stay.within(self._devices.steps)
        count = steps.stop - steps.start
        if stay.pinned_kwh is not None:
            return self._drawing(0, steps, stay.pinned_kwh[:count], stay.pinned_kwh[:count])
        columns = self._drawing(0, steps, np.zeros(count), np.minimum(stay.max_kwh[:count], stay.wanted_kwh))
        # One that outlasts the span may put off the share of its energy that matches the rest of its stay.
        later_share = stay.max_kwh[count:].sum() / max(stay.max_kwh.sum(), np.finfo(float).tiny)
        short, later = builder.columns([0, 0], [stay.wanted_kwh, later_share * stay.wanted_kwh])[:, None]
        builder.put(builder.rows(stay.wanted_kwh), np.concatenate([columns, short, later]), 1)
        # Of two that compete, the one that leaves first is served first: the other may have another chance.
        self.shortfalls.append(
            (short, _LATER if later_share else _DUE * (1 - _SOONER * stay.stop / self._devices.steps))
        )
        return columns

    def store(self, store: Store) -> _StoreColumns:
        builder, storage, kept = self.builder, store.storage, store.kept_share(self._devices.step_h)
        side, none = int(not store.is_vehicle), np.zeros(self._devices.steps)
        charge = self._drawing(side, slice(None), none, storage.charge_kw * store.plugged_h)
        wear_per_kwh = storage.wear_per_kwh + TIE_BREAK_PER_KWH
        discharge = self._giving(side, storage.discharge_kw * store.plugged_h, wear_per_kwh)
        stored = builder.columns(store.departure_kwh - store.driving_kwh, storage.usable_kwh - store.driving_kwh)
        short = builder.columns(none, store.departure_kwh)
        balance = builder.rows(np.append(kept * store.start_kwh, none[1:]) - store.driving_kwh)
        builder.put(balance, stored, 1)
        builder.put(balance[1:], stored[:-1], -kept)
        builder.put(balance, charge, -storage.charge_efficiency)
        builder.put(balance, discharge, 1 / storage.discharge_efficiency)
        builder.put(balance, short, -1)
        short_at_end, spare = builder.columns([0, 0], [store.end_kwh[-1], storage.usable_kwh])[:, None]
        builder.put(builder.rows(store.end_kwh[-1]), np.concatenate([stored[-1:], short_at_end, spare]), [1, 1, -1])
        self.shortfalls += [(short, _DUE), (short_at_end, _LATER if store.is_vehicle else _SPARE)]
        if (round_trip := storage.charge_efficiency * storage.discharge_efficiency) < 1:  # or else both at once net out
            builder.oppose(charge[store.plugged_h > 0], discharge[store.plugged_h > 0], round_trip)
        return _StoreColumns(charge, discharge, stored, short)

    def pv(self) -> Ints:
        return self._giving(1, self._devices.pv_kwh, -TIE_BREAK_PER_KWH)

    def ev_load(self) -> None:
        self._drawing(0, slice(None), self._devices.ev_load_kwh, self._devices.ev_load_kwh)

    def totals(self) -> tuple[Ints, Ints, Ints]:
        builder, devices, least_kwh, most_kwh = self.builder, self._devices, self._least_kwh, self._most_kwh
        if devices.settled_own_kwh is not None:
            least_kwh[1], most_kwh[1] = devices.settled_own_kwh - _SETTLED_KWH, devices.settled_own_kwh + _SETTLED_KWH
        ev, own = (builder.columns(least, most) for least, most in zip(least_kwh, most_kwh, strict=True))
        builder.put(self._sums.ravel(), np.append(ev, own), -1)
        least_kwh, most_kwh = least_kwh.sum(axis=0), most_kwh.sum(axis=0)
        net = builder.columns(np.maximum(least_kwh, devices.floor_kwh), np.minimum(most_kwh, devices.most_kwh))
        together = builder.rows(np.zeros(devices.steps))
        for columns, sign in ((ev, 1), (own, 1), (net, -1)):
            builder.put(together, columns, sign)
        return ev, own, net

    def _drawing(self, side: int, steps: slice, least_kwh: Floats, most_kwh: Floats) -> Ints:
        columns = self.builder.columns(least_kwh, most_kwh)
        self.builder.put(self._sums[side, steps], columns, 1)
        self._least_kwh[side, steps] += least_kwh
        self._most_kwh[side, steps] += most_kwh
        return columns

    def _giving(self, side: int, most_kwh: Floats, cost_per_kwh: float) -> Ints:
        columns = self.builder.columns(0, most_kwh, cost_per_kwh)
        self.builder.put(self._sums[side], columns, -1)
        self._least_kwh[side] -= most_kwh
        return columns


def _with_least_shortfall(program: Program, shortfalls: list[tuple[Ints, float]]) -> Program:
    weights = np.zeros(len(program.cost))
    for columns, weight in shortfalls:
        weights[columns] = weight
    if not weights.any():
        return program
    found_kwh = solve_linear(replace(program, cost=weights))
    # A hair's breadth more, so that the solvers' tolerances cannot make it infeasible.
    allowed_kwh = np.minimum(np.where(found_kwh > 0, found_kwh + _SETTLED_KWH, 0), program.upper)
    return replace(program, upper=np.where(weights > 0, allowed_kwh, program.upper))
