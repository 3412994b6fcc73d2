"""What a class of sites has beside a pooled fleet, as plain numbers."""

from dataclasses import dataclass

from feederlab.core.charging_session import ChargingSession
from feederlab.core.window import Window


@dataclass(frozen=True)
class Storage:
    """A battery, or a fleet's batteries as one. Power is at the grid's side, and energy in the cells."""

    usable_kwh: float
    """Above the reserve. All its other energies are counted from there too."""
    reserve_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    self_discharge_per_day: float
    wear_per_kwh: float
    """What its owner reckons each kWh discharged to cost. It is on no bill."""
    initial_kwh: float


@dataclass(frozen=True)
class V2gFleet:
    vehicles: int
    storage: Storage
    window: Window
    driving_kwh: float
    """Taken from the cells at each departure."""
    departure_kwh: float
    """The least that they should hold then."""


@dataclass(frozen=True)
class Equipment:
    records: tuple[ChargingSession, ...] = ()
    """In order of arrival."""
    v2g: V2gFleet | None = None
    battery: Storage | None = None
    pv_kw: tuple[float, ...] = ()
    """What its PV can give in each step of the study."""
    export_limit_kw: float | None = None
    ev_load_kw: tuple[float, ...] = ()
    """Charging that cannot be moved, in each step of the study."""

    @property
    def may_export(self) -> bool:
        return bool(self.v2g or self.battery or self.pv_kw)
