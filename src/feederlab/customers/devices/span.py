"""A site's devices over some steps, from the state that they are in. Energies are kWh in a step."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.equipment import Storage

if TYPE_CHECKING:
    from feederlab.customers.devices.formulation import DeviceProgram


@dataclass(frozen=True)
class SessionSpan:
    """A record or a pooled fleet's day, or what is left of one. Its arrays run from `first` until it leaves."""

    number: int
    """Among all of the site's."""
    first: int
    wanted_kwh: float
    max_kwh: Floats
    plugged_share: Floats
    left_as_recorded_kwh: Floats
    """What it would still want after each step, if nothing controlled it."""
    is_record: bool
    has_begun: bool = False
    pinned_kwh: Floats | None = None
    """Its charging, where that is settled."""

    @property
    def stop(self) -> int:
        return self.first + len(self.max_kwh)

    @property
    def recorded_kwh(self) -> Floats:
        """Rounded, so that steady power gives equal readings."""
        return np.clip(-np.diff(self.left_as_recorded_kwh, prepend=self.wanted_kwh).round(9), 0, self.max_kwh)

    def within(self, steps: int) -> slice:
        """Its steps among the first `steps`."""
        return slice(self.first, min(self.stop, steps))


@dataclass(frozen=True)
class Store:
    """Arrays have an entry for each step."""

    storage: Storage
    is_vehicle: bool
    start_kwh: float
    goal_kwh: float
    """What vehicles charge to, if nothing controls them."""
    plugged_h: Floats
    driving_kwh: Floats
    """Taken from the cells at the end of the step in which they leave."""
    departure_kwh: Floats
    """The least that they should hold before that, and 0 in other steps."""
    end_kwh: Floats
    """The least that they should hold after a plan's last step, so that it does not live off them."""

    def during(self, steps: slice, start_kwh: float) -> "Store":
        arrays = (self.plugged_h, self.driving_kwh, self.departure_kwh, self.end_kwh)
        return Store(self.storage, self.is_vehicle, start_kwh, self.goal_kwh, *(array[steps] for array in arrays))

    def kept_share(self, step_h: float) -> float:
        return float((1 - self.storage.self_discharge_per_day) ** (step_h / 24))


@dataclass(frozen=True)
class Operation:
    """What the devices do. The stores' arrays have a row for each."""

    stay_kwh: list[Floats]
    """For each stay, over its steps within the span."""
    store_kwh: Floats
    """Drawn from the grid, or given to it if negative."""
    stored_kwh: Floats
    """After each step."""
    short_kwh: Floats
    """What vehicles lack when they leave. They are taken to make it up elsewhere."""
    pv_kwh: Floats
    ev_kwh: Floats
    kwh: Floats
    """All of them together."""


@dataclass(frozen=True)
class Devices:
    step_h: float
    stays: tuple[SessionSpan, ...]
    stores: tuple[Store, ...]
    pv_kwh: Floats
    ev_load_kwh: Floats
    building_kwh: Floats
    room_kwh: Floats
    """The most that the breaker lets them draw together."""
    floor_kwh: Floats
    """The least that the export limit does."""
    shares_meter: bool
    settled_own_kwh: Floats | None = None
    """What battery and PV draw together, where that is not open to choice."""

    @property
    def steps(self) -> int:
        return len(self.pv_kwh)

    @property
    def most_kwh(self) -> Floats:
        """The breaker holds back only what can be moved."""
        return np.maximum(self.room_kwh, self.ev_load_kwh)

    @cached_property
    def program(self) -> "DeviceProgram":
        from feederlab.customers.devices.formulation import formulate  # here, to spare plain fleets the solvers

        return formulate(self)

    def wanting(self, factor: float) -> "Devices":
        """With that much more energy for its fixed charging, and for the stays that have not begun."""
        stays = (
            stay
            if stay.has_begun
            else replace(
                stay, wanted_kwh=factor * stay.wanted_kwh, left_as_recorded_kwh=factor * stay.left_as_recorded_kwh
            )
            for stay in self.stays
        )
        return replace(self, stays=tuple(stays), ev_load_kwh=factor * self.ev_load_kwh)

    def pinning(self, kwh_by_number: Mapping[int, Floats]) -> "Devices":
        """Each array runs from the stay's `first` step. After its end, the stay draws nothing."""

        def pinned(stay: SessionSpan) -> SessionSpan:
            kwh = kwh_by_number[stay.number]
            return replace(stay, pinned_kwh=np.pad(kwh, (0, len(stay.max_kwh) - len(kwh))))

        return replace(self, stays=tuple(pinned(stay) if stay.number in kwh_by_number else stay for stay in self.stays))

    def operation(
        self, stay_kwh: list[Floats], store_kwh: Floats, stored_kwh: Floats, short_kwh: Floats, pv_kwh: Floats
    ) -> Operation:
        is_vehicle = np.array([store.is_vehicle for store in self.stores], dtype=np.bool_)
        ev_kwh = self.ev_load_kwh + store_kwh[is_vehicle].sum(axis=0)
        for stay, kwh in zip(self.stays, stay_kwh, strict=True):
            ev_kwh[stay.within(self.steps)] += kwh
        kwh = ev_kwh + store_kwh[~is_vehicle].sum(axis=0) - pv_kwh
        return Operation(stay_kwh, store_kwh, stored_kwh, short_kwh, pv_kwh, ev_kwh, kwh)
