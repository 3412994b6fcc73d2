"""A site's devices laid over a whole study, and the account of what they have done."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.core.calendar import Calendar
from feederlab.core.charging_session import ChargingSession
from feederlab.core.window import Window
from feederlab.customers.devices.span import Devices, Operation, SessionSpan, Store
from feederlab.customers.equipment import Equipment, Storage, V2gFleet
from feederlab.customers.sites import Site


class Report(NamedTuple):
    """What a site tells the DSO on the eve of a day."""

    state: Floats
    ev_load_kw: Floats
    """Its forecast, for the steps of the day's plan."""


class Timeline:
    """A *state* is a vector of kWh: what each store holds, and then what each stay in progress still wants."""

    def __init__(self, site: Site, equipment: Equipment, calendar: Calendar, building_kw: Floats) -> None:
        self.site, self.calendar, self._equipment = site, calendar, equipment
        self.building_kwh = np.asarray(building_kw) * calendar.step_h
        self.pv_kwh = np.array(equipment.pv_kw or np.zeros(calendar.steps)) * calendar.step_h
        self.ev_load_kw = np.array(equipment.ev_load_kw or np.zeros(calendar.steps))
        self.records = [record for record in equipment.records if record.site in (None, site.name)]
        """They are the first of `stays`."""
        pooled = [
            ChargingSession("", *visit_s(site.window, calendar, day), site.daily_kwh, site.fleet_kw)
            for day in (site.window.days_in(calendar) if site.daily_kwh else ())
        ]
        self.stays = [
            session_span(number, record, calendar, is_record=number < len(self.records))
            for number, record in enumerate([*self.records, *pooled])
        ]
        self.stores = stores_of(equipment, calendar)
        self._firsts = np.array([stay.first for stay in self.stays], dtype=np.int64)
        self._stops = np.array([stay.stop for stay in self.stays], dtype=np.int64)

    def first_state(self) -> Floats:
        return np.array([store.start_kwh for store in self.stores])

    def in_progress(self, step: int) -> Ints:
        return np.flatnonzero((self._firsts < step) & (step < self._stops))

    def touching(self, steps: slice) -> Ints:
        return np.flatnonzero((self._firsts < steps.stop) & (steps.start < self._stops))

    def span(
        self, steps: slice, state: Floats, building_kw: Floats | None = None, ev_load_kw: Floats | None = None
    ) -> Devices:
        """`building_kw` and `ev_load_kw` are forecasts for those steps, in place of the truth."""
        site, step_h, export_kw = self.site, self.calendar.step_h, self._equipment.export_limit_kw
        building_kwh = self.building_kwh[steps] if building_kw is None else building_kw * step_h
        room_kwh = self._room_kwh(building_kwh)
        floor_kwh = np.minimum(-(np.inf if export_kw is None else export_kw * step_h) - building_kwh, 0)
        stores = tuple(store.during(steps, float(kwh)) for store, kwh in zip(self.stores, state, strict=False))
        left_kwh = dict(zip(self.in_progress(steps.start).tolist(), state[len(stores) :].tolist(), strict=True))
        supply_kwh = room_kwh + self.pv_kwh[steps] + sum(s.storage.discharge_kw * s.plugged_h for s in stores)
        numbers = self.touching(steps)
        beyond = slice(steps.stop, int(self._stops[numbers].max(initial=0)))
        supply_kwh = np.append(supply_kwh, self._room_kwh(self.building_kwh[beyond]))
        stays = tuple(_from(self.stays[n], steps.start, left_kwh.get(n), supply_kwh) for n in numbers.tolist())
        given_kwh = self.pv_kwh[steps], (self.ev_load_kw[steps] if ev_load_kw is None else ev_load_kw) * step_h
        return Devices(step_h, stays, stores, *given_kwh, building_kwh, room_kwh, floor_kwh, site.shares_meter)

    def _room_kwh(self, building_kwh: Floats) -> Floats:
        breaker_kw = np.inf if self.site.breaker_kw is None else self.site.breaker_kw
        return np.maximum(breaker_kw * self.calendar.step_h - building_kwh, 0)


class Account:
    """What a site's devices have done, with an entry for each step of the study."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, steps = timeline, timeline.calendar.steps
        self.stay_kwh = [np.zeros_like(stay.max_kwh) for stay in timeline.stays]
        self.store_kwh, self.stored_kwh, self.short_kwh = np.zeros((3, len(timeline.stores), steps))
        self.ev_kwh, self.battery_kwh, self.pv_kwh = np.zeros((3, steps))

    def state(self, step: int) -> Floats:
        """At the start of that step. All before it must have been entered."""
        timeline = self.timeline
        stays = [timeline.stays[number] for number in timeline.in_progress(step)]
        left_kwh = [stay.wanted_kwh - self.stay_kwh[stay.number][: step - stay.first].sum() for stay in stays]
        return np.maximum(np.append(self.stored_kwh[:, step - 1], left_kwh), 0) if step else timeline.first_state()

    def report(self, day: int) -> Report:
        steps = self.timeline.calendar.steps_of(day, 2)
        return Report(self.state(steps.start), self.timeline.ev_load_kw[steps])

    def span(self, steps: slice) -> Devices:
        return self.timeline.span(steps, self.state(steps.start))

    def enter(self, steps: slice, devices: Devices, operation: Operation) -> None:
        """The operation begins with `steps`. What it plans beyond them is dropped."""
        count = steps.stop - steps.start
        for stay, kwh in zip(devices.stays, operation.stay_kwh, strict=True):
            done_kwh = kwh[: max(count - stay.first, 0)]
            start = steps.start + stay.first - self.timeline.stays[stay.number].first
            self.stay_kwh[stay.number][start : start + len(done_kwh)] = done_kwh
        is_battery = np.array([not store.is_vehicle for store in devices.stores], dtype=np.bool_)
        self.battery_kwh[steps] = operation.store_kwh[is_battery, :count].sum(axis=0)
        self.ev_kwh[steps], self.pv_kwh[steps] = operation.ev_kwh[:count], operation.pv_kwh[:count]
        self.store_kwh[:, steps] = operation.store_kwh[:, :count]
        self.stored_kwh[:, steps] = operation.stored_kwh[:, :count]
        self.short_kwh[:, steps] = operation.short_kwh[:, :count]

    def held_kwh(self, steps: slice, *, in_vehicles: bool) -> Floats:
        """With the reserve, after each step. It is 0 where the site has no such store."""
        held_kwh = np.zeros(steps.stop - steps.start)
        for store, stored_kwh in zip(self.timeline.stores, self.stored_kwh, strict=True):
            if store.is_vehicle == in_vehicles:
                held_kwh += store.storage.reserve_kwh + stored_kwh[steps]
        return held_kwh

    def wanted_and_delivered_kwh(self, steps: slice) -> tuple[float, float]:
        """Of the vehicles that leave within those steps."""
        timeline = self.timeline
        leaving = [timeline.stays[n] for n in timeline.touching(steps) if timeline.stays[n].stop <= steps.stop]
        fixed_kwh = timeline.ev_load_kw[steps].sum() * timeline.calendar.step_h
        wanted_kwh = fixed_kwh + sum(stay.wanted_kwh for stay in leaving)
        delivered_kwh = fixed_kwh + sum(self.stay_kwh[stay.number].sum() for stay in leaving)
        for store, short_kwh in zip(timeline.stores, self.short_kwh[:, steps], strict=True):
            needed_kwh = np.maximum(store.driving_kwh[steps], short_kwh).sum()
            wanted_kwh, delivered_kwh = wanted_kwh + needed_kwh, delivered_kwh + needed_kwh - short_kwh.sum()
        return float(wanted_kwh), float(delivered_kwh)


def stores_of(equipment: Equipment, calendar: Calendar) -> list[Store]:
    """The V2G fleet, and then the battery."""
    stores = []
    if equipment.v2g:
        stores.append(_vehicles(equipment.v2g, calendar))
    if equipment.battery:
        stores.append(_battery(equipment.battery, calendar))
    return stores


def visit_s(window: Window, calendar: Calendar, day: int) -> tuple[int, int]:
    """When a fleet arrives on that day, and when it leaves."""
    arrival_s, departure_s = window.instants_s(calendar, day)
    return arrival_s, max(departure_s, arrival_s + 1)  # the clocks may skip all of it


def _edges_s(arrival_s: int, departure_s: int, calendar: Calendar) -> tuple[int, Ints]:
    """A stay's first step, and how long it has been there at the start of that and at the end of each."""
    first = max(arrival_s - calendar.start_s, 0) // calendar.step_s
    stop = min(-((calendar.start_s - departure_s) // calendar.step_s), calendar.steps)
    edges_s = calendar.start_s + calendar.step_s * np.arange(first, stop + 1)
    return first, np.clip(edges_s, arrival_s, departure_s) - arrival_s


def session_span(number: int, record: ChargingSession, calendar: Calendar, *, is_record: bool) -> SessionSpan:
    """One that the study's start or end cuts short wants only the matching share of its energy."""
    first, edges_s = _edges_s(record.arrival_s, record.departure_s, calendar)
    wanted_kwh = record.kwh * float(edges_s[-1] - edges_s[0]) / (record.departure_s - record.arrival_s)
    charged_kwh = most_kwh = record.max_kw * (edges_s - edges_s[0]) / 3600
    if record.progress:
        recorded_kwh = np.interp(edges_s, *np.array(record.progress).T)
        recorded_kwh -= recorded_kwh[0]
        wanted_kwh = min(wanted_kwh, float(recorded_kwh[-1]))
        charged_kwh = most_kwh + np.minimum.accumulate(recorded_kwh - most_kwh)  # never faster than its charger
    left_kwh = np.maximum(wanted_kwh - charged_kwh[1:], 0)
    return SessionSpan(
        number, first, wanted_kwh, np.diff(most_kwh), np.diff(edges_s) / calendar.step_s, left_kwh, is_record
    )


def _from(stay: SessionSpan, step: int, left_kwh: float | None, supply_kwh: Floats) -> SessionSpan:
    """As a span that begins at `step` sees it. In a part of a step it can have only that part of the supply."""
    past, first = max(step - stay.first, 0), max(stay.first - step, 0)
    share = stay.plugged_share[past:]
    max_kwh = np.minimum(stay.max_kwh[past:], supply_kwh[first : first + len(share)] * share)
    return replace(
        stay,
        first=first,
        wanted_kwh=stay.wanted_kwh if left_kwh is None else left_kwh,
        max_kwh=max_kwh,
        plugged_share=share,
        left_as_recorded_kwh=stay.left_as_recorded_kwh[past:],
        has_begun=left_kwh is not None,
    )


def _battery(storage: Storage, calendar: Calendar) -> Store:
    none, start_kwh = np.zeros(calendar.steps), storage.initial_kwh
    return Store(storage, False, start_kwh, 0.0, none + calendar.step_h, none, none, none + start_kwh)


def _vehicles(fleet: V2gFleet, calendar: Calendar) -> Store:
    plugged_h, driving_kwh, departure_kwh, end_kwh = np.zeros((4, calendar.steps))
    start_kwh, goal_kwh = fleet.storage.initial_kwh, fleet.departure_kwh
    for day in fleet.window.days_in(calendar):
        arrival_s, departure_s = visit_s(fleet.window, calendar, day)
        first, edges_s = _edges_s(arrival_s, departure_s, calendar)
        start_kwh += fleet.driving_kwh * float(edges_s[0]) / (departure_s - arrival_s)  # charged before the study
        steps, share = slice(first, first + len(edges_s) - 1), edges_s[1:] / (departure_s - arrival_s)
        plugged_h[steps] += np.diff(edges_s) / 3600
        end_kwh[steps] = np.where(share < 1, fleet.departure_kwh - fleet.driving_kwh * (1 - share), 0)
        if share[-1] == 1:
            driving_kwh[steps.stop - 1], departure_kwh[steps.stop - 1] = fleet.driving_kwh, fleet.departure_kwh
    return Store(fleet.storage, True, start_kwh, goal_kwh, plugged_h, driving_kwh, departure_kwh, end_kwh)
