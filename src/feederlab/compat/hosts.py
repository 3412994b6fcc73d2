"""The four runtimes that `Customers` has replaced."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from feederlab.compat.setup import Setup
from feederlab.core.arrays import Floats
from feederlab.customers.device_day import DeviceDay, StorageTable
from feederlab.customers.devices.timeline import Account, Report
from feederlab.customers.operation import DayOfOperation, DayPlan
from feederlab.customers.readings import DayOfCharging as DayOfCharging
from feederlab.customers.readings import DayOfDevices
from feederlab.customers.signals import PriceSignal, ScheduleSignal, Signal
from feederlab.customers.sites import Site
from feederlab.simulation.case import StrategyOptions
from feederlab.simulation.customers import Customers
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.customers.retail import Foresight
    from feederlab.tariffs.metering import Retail


class SiteHost:
    def __init__(
        self,
        setup: Setup,
        group: slice,
        building_kw: Floats,
        *,
        rescales: bool = False,
        market_per_kwh: Floats | None = None,
    ) -> None:
        case = replace(setup.case, base_load_kw=building_kw).under(StrategyOptions(rescales_schedules=rescales))
        self._case = case if market_per_kwh is None else replace(case, market_per_kwh=market_per_kwh)
        self._group, self._customers = group, Customers(self._case, group)
        self.latest_plan: DayPlan | None = None

    def charge(self, day: int, signal: PriceCurves | Floats, pinned_kwh: Sequence[Floats] = ()) -> DayOfCharging:
        """A plain fleet's session is given on the day that it begins, as planned."""
        customers, steps = self._customers, self._case.calendar.steps_of(day)
        plan = self.latest_plan = customers.plan(day, self._signal(day, signal, pinned_kwh))
        customers.commit(steps, customers.setpoints(steps))
        devices, metered = plan.devices, customers.metered()
        arriving = np.flatnonzero(~devices.has_begun)
        wanted_kwh = devices.by_site(devices.sessions.wanted_kwh[arriving], arriving)
        planned_kwh = devices.by_site(plan.kwh[arriving].sum(axis=1), arriving)
        return replace(
            metered,
            wanted_kwh=np.where(devices.has_devices, metered.wanted_kwh, wanted_kwh),
            delivered_kwh=np.where(devices.has_devices, metered.delivered_kwh, planned_kwh),
            overnight_kwh=None,
        )

    def reports(self, day: int) -> list[Report]:
        return self._customers.report(day)

    def _signal(self, day: int, signal: PriceCurves | Floats, pinned_kwh: Sequence[Floats]) -> Signal:
        calendar = self._case.calendar

        def for_all_sites(rows: Floats) -> Floats:
            values = np.zeros((len(self._case.sites), rows.shape[1]))
            values[self._group] = rows
            return values

        start = calendar.time_of(calendar.first_step(day))
        if isinstance(signal, PriceCurves):
            return PriceSignal(start, PriceCurves(for_all_sites(signal.beta), for_all_sites(signal.alpha)))
        schedule_kw = for_all_sites(signal) / calendar.step_h
        return ScheduleSignal(start, PriceCurves(0 * schedule_kw, 0 * schedule_kw), schedule_kw, pinned_kwh)


class DeviceHost:
    def __init__(self, setup: Setup, group: slice, building_kw: Floats, market_per_kwh: Floats) -> None:
        self._host = SiteHost(setup, group, building_kw, market_per_kwh=market_per_kwh)
        population = setup.case.population.part(group)
        self.accounts = {
            row: Account(population.timeline(row, building_kw[:, group])) for row in population.device_rows
        }

    def operate(self, day: int, steps: slice, signal: PriceCurves | Floats, pinned_kwh: Sequence[Floats]) -> None:
        self._host.charge(day, signal, pinned_kwh)
        plan = self._host.latest_plan
        assert plan
        devices = plan.devices
        for row, account in self.accounts.items():
            span, is_own = account.span(steps), devices.site == row
            sessions_kwh = plan.kwh[devices.session_rows][is_own[devices.session_rows]]
            stores = is_own[devices.storage_rows]
            operation = span.operation(
                [kwh[session.within(span.steps)] for session, kwh in zip(span.stays, sessions_kwh, strict=True)],
                plan.kwh[devices.storage_rows][stores],
                plan.stored_kwh[stores, 1:],
                plan.short_kwh[stores],
                -plan.kwh[devices.pv_rows][is_own[devices.pv_rows]].sum(axis=0),
            )
            account.enter(slice(steps.start, steps.start + devices.count), span, operation)


class RetailHost:
    def __init__(
        self,
        setup: Setup,
        group: slice,
        building_kw: Floats,
        retail: "Retail",
        foresight: "Foresight",
        order_gap: float | None = None,
        on_site: Callable[[Site], None] = lambda site: None,
    ) -> None:
        from feederlab.customers.retail import plan_sites, retail_choices  # here, since cvxpy is slow to import

        self._calendar, population = setup.calendar, setup.case.population.part(group)
        self._plans = plan_sites(population, building_kw[:, group], retail, foresight, order_gap, on_site)
        self._choices = retail_choices(self._plans, retail, setup.calendar)

    def charge(self, day: int, *signals: object) -> DayOfCharging:
        steps, count = self._calendar.steps_of(day), len(self._plans)
        nothing = DayOfCharging(np.zeros((steps.stop - steps.start, count)), np.zeros(count), np.zeros(count))
        return with_accounts(nothing, {column: plan.account for column, plan in enumerate(self._plans)}, steps)

    def reports(self, day: int) -> list[Report]:
        return [plan.account.report(day) for plan in self._plans if plan.account.timeline.site.has_devices]

    def choices(self) -> dict[str, Floats]:
        return self._choices


class LiveSites:
    """Its plans come from outside, so it drives the runtime's operation of the vehicles by itself."""

    def __init__(self, setup: Setup, group: slice, building_kw: Floats) -> None:
        population = setup.case.population.part(group)
        vehicles = tuple(replace(own, v2g=None, battery=None, pv_kw=()) for own in population.equipment)
        self._population, self._horizon_days = (
            replace(population, equipment=vehicles),
            setup.case.population.horizon_days,
        )
        self._base_load_kw = building_kw[:, group]
        self._state: DayOfOperation | None = None
        self._plan: DayPlan | None = None

    def begin(self, day: int, planned: DayOfCharging) -> None:
        devices = DeviceDay(
            self._population, StorageTable(self._population), self._base_load_kw, day, self._horizon_days
        )
        state, yesterday = DayOfOperation(devices, self._state), self._plan
        kwh, due_kwh = np.zeros((len(devices.site), devices.width)), state.start_due_kwh.copy()
        kwh[devices.fixed_rows] = devices.fixed_kwh
        if yesterday:
            rows = np.searchsorted(yesterday.devices.sessions.keys(), devices.sessions.keys()[devices.has_begun])
            due_kwh[devices.has_begun] = yesterday.due_kwh[rows] - yesterday.kwh[rows].sum(axis=1)
        step_h = self._population.calendar.step_h
        left_kwh = planned.ev_kw.T * step_h - devices.by_site(kwh)[:, : devices.count]
        for row, site in enumerate(devices.sessions.site):
            most_kwh = np.clip(left_kwh[site], 0, devices.session_most_kwh[row, : devices.count])
            kwh[row, : devices.count] = np.clip(due_kwh[row] - (np.cumsum(most_kwh) - most_kwh), 0, most_kwh)
            left_kwh[site] -= kwh[row, : devices.count]
        self._state, self._plan = state, DayPlan(devices, kwh, due_kwh, state.stored_kwh, state.stored_kwh[:, 1:])
        self._planned, self._rest_kw = planned, planned.kw - self._plan.site_kw

    def setpoints_kw(self, step: int, max_kw: Floats) -> Floats:
        assert self._state and self._plan
        rest_kw = self._rest_kw[step]
        return np.asarray(self._state.setpoints_kw(self._plan, slice(step, step + 1), max_kw - rest_kw)[0] + rest_kw)

    def drew(self, step: int, kw: Floats) -> None:
        assert self._state and self._plan
        self._state.draw(self._plan, slice(step, step + 1), (kw - self._rest_kw[step])[None])

    def end(self) -> DayOfCharging:
        assert self._state and self._plan
        metered = self._state.metered(self._plan, dates_fleets_by_arrival=False)
        v2g_kw = self._planned.ev_kw - self._plan.site_kw
        return replace(metered, ev_kw=metered.ev_kw + v2g_kw, devices=self._planned.devices)


def with_accounts(plain: DayOfCharging, accounts: Mapping[int, Account], steps: slice) -> DayOfCharging:
    """Adds what the accounts, by their sites' columns, hold for those steps."""
    ev_kw, wanted_kwh, delivered_kwh = plain.ev_kw.copy(), plain.wanted_kwh.copy(), plain.delivered_kwh.copy()
    battery_kw, pv_kw, curtailed_kw, battery_kwh, v2g_kwh = np.zeros((5, *ev_kw.shape))
    records = [np.zeros((0, 4))]
    for column, account in accounts.items():
        timeline, step_h = account.timeline, account.timeline.calendar.step_h
        ev_kw[:, column], battery_kw[:, column] = account.ev_kwh[steps] / step_h, account.battery_kwh[steps] / step_h
        pv_kw[:, column] = account.pv_kwh[steps] / step_h
        curtailed_kw[:, column] = (timeline.pv_kwh[steps] - account.pv_kwh[steps]) / step_h
        battery_kwh[:, column] = account.held_kwh(steps, in_vehicles=False)
        v2g_kwh[:, column] = account.held_kwh(steps, in_vehicles=True)
        wanted_kwh[column], delivered_kwh[column] = account.wanted_and_delivered_kwh(steps)
        for number in (number for number in timeline.touching(steps) if timeline.stays[number].is_record):
            kwh = account.stay_kwh[number]
            at = timeline.stays[number].first + np.arange(len(kwh))
            rows = np.column_stack(np.broadcast_arrays(column, number, at, kwh))
            records.append(rows[(kwh.round(9) > 0) & (steps.start <= at) & (at < steps.stop)])
    devices = DayOfDevices(battery_kw, pv_kw, curtailed_kw, battery_kwh, v2g_kwh, np.vstack(records))
    return DayOfCharging(ev_kw, wanted_kwh, delivered_kwh, devices)
