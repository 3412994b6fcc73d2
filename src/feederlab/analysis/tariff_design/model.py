"""What a design is about, as plain values. Money is per year, and a step is an hour, so kW and kWh are alike."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from feederlab.analysis.tariff_design.schema import BatteryOffer, PvOffer, Ties, Vehicle
from feederlab.core.arrays import Floats, Ints
from feederlab.tariffs.tariff import Tariff

HOURS_PER_DAY = 24
RECOVERY_TOLERANCE = 1e-3
"""How far revenue may miss the network's cost, as a share of it: equations B.46 and B.47."""


@dataclass(frozen=True)
class Days:
    dates: tuple[date, ...]
    weights: tuple[float, ...]
    timezone: str
    linked: bool = False
    """Whether stores carry energy from each day to the next, and from the last to the first. If not, each repeats."""

    @cached_property
    def hour_weights(self) -> Floats:
        return np.repeat(np.array(self.weights, dtype=np.float64), HOURS_PER_DAY)

    @property
    def previous_hours(self) -> Ints:
        cycles = np.arange(len(self.hour_weights)).reshape(1 if self.linked else len(self.dates), -1)
        return np.roll(cycles, 1, axis=1).ravel()


@dataclass(frozen=True, eq=False)
class Rate:
    """The retailer's prices, without the network's."""

    name: str
    tariff: Tariff
    import_per_kwh: Floats
    export_per_kwh: Floats


@dataclass(frozen=True, eq=False)
class Option:
    name: str
    rate: Rate
    ev_rate: Rate | None = None
    v2g: bool = False
    v2h: bool = False

    @property
    def rates(self) -> tuple[Rate, ...]:
        """Of the main meter, and of any submeter."""
        return (self.rate, self.ev_rate) if self.ev_rate else (self.rate,)


@dataclass(frozen=True, eq=False)
class Household:
    name: str
    load_kw: Floats
    pv_kw_per_kw: Floats
    options: tuple[Option, ...]
    ev: Vehicle | None = None
    pv: PvOffer | None = None
    battery: BatteryOffer | None = None


@dataclass(frozen=True)
class NetworkCharges:
    per_kwh: float = 0.0
    per_kw_year: float = 0.0
    fixed_per_year: float = 0.0


@dataclass(frozen=True)
class Rules:
    """What the volumetric and the capacity charge count."""

    export_credit: int = 0
    """The share of the volumetric charge that an export earns: 1, 0 or -1. It is NM in equation 7."""
    peak_hours: str | None = None
    """The window in which peaks count, if not the whole day."""
    combines_meters: bool = False
    """Whether a household with a submeter pays for one peak, and not for each meter's."""


@dataclass(frozen=True)
class GridConnection:
    sunk_per_year: float
    per_kw_year: float
    existing_kw: float = 0.0

    def cost(self, peak_kw: float) -> float:
        """Equations 4 and 6."""
        return self.sunk_per_year + self.per_kw_year * max(peak_kw - self.existing_kw, 0.0)


@dataclass(frozen=True)
class Member:
    """So many households of one type, on one option. They all act alike."""

    household: Household
    option: Option
    count: int


@dataclass(frozen=True)
class Scenario:
    members: tuple[Member, ...]
    days: Days
    grid: GridConnection
    rules: Rules
    most: NetworkCharges
    """The highest allowed: 0 for a charge that the design lacks, and infinite for one without a limit."""
    ties: Ties = "regulator"

    @property
    def households(self) -> int:
        return sum(member.count for member in self.members)
