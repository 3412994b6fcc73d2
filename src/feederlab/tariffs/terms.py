"""A billing month's charges as prices and matrices over the readings: what bills and optimisers both work from."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from scipy import sparse

from feederlab.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Tiers:
    """Prices by quantity. A plain price is one tier."""

    prices: Floats
    limits: Floats
    """Where each tier but the last ends."""

    def split(self, quantity: float, scale: float = 1.0) -> Floats:
        """The quantity in each tier, with the limits scaled."""
        edges: Floats = np.concatenate([[0], self.limits * scale, [np.inf]])
        return np.diff(np.minimum(edges, quantity))


@dataclass(frozen=True)
class EnergyTerm:
    """An energy rate or a surcharge. Each row is a span within which exports are taken off imports."""

    component: Literal["energy", "surcharge"]
    name: str
    kwh: sparse.csr_array
    """Takes the readings to each row's net energy."""
    import_per_kwh: Floats
    """For each row. With tiers, the first one's."""
    export_per_kwh: Floats
    tiers: Tiers | None
    shares_tiers: bool
    """Whether its limits shrink to its share of all energy rates' imports."""

    @property
    def lowest_per_kwh(self) -> Floats:
        """Each row's lowest import price, in any tier."""
        return np.full_like(self.import_per_kwh, self.tiers.prices.min()) if self.tiers else self.import_per_kwh


@dataclass(frozen=True)
class Windows:
    """The averaging windows in which a peak can be set."""

    kw: sparse.csr_array
    """Takes the readings to each window's mean power."""
    start_s: Ints
    counts_exports: bool = False

    def demand_kw(self, kwh: Floats) -> Floats:
        kw = self.kw @ kwh
        return np.asarray(np.abs(kw) if self.counts_exports else np.maximum(kw, 0))


@dataclass(frozen=True)
class DemandTerm:
    name: str
    windows: Windows
    tiers: Tiers
    """Per kW, scaled to the part of the month that the charge is for."""


@dataclass(frozen=True)
class LrpTerm:
    kwh: sparse.csr_array
    """Takes the readings to each interval's net energy."""
    alpha_per_kwh2: Floats


@dataclass(frozen=True)
class Month:
    """A billing month, as far as the readings cover it."""

    first: date
    last: date
    days: float
    """How many of its days the readings cover."""
    weight: float
    """What its monthly amounts are multiplied by: 1, unless it is a part month and prorated."""
    readings: range
    """Those that lie in it, wholly or partly."""
    kwh: sparse.csr_array
    """Takes the readings to their energy within this month."""
    energy: tuple[EnergyTerm, ...]
    lrp: LrpTerm | None
    demand: tuple[DemandTerm, ...]
    windows: Windows
    """All of them, on the tariff's `demand_window`."""
    fixed: float | None
    minimum: float | None
    credit_expires: bool
    """Whether credit that is left at its end is lost."""

    @property
    def whole_days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def is_whole(self) -> bool:
        return self.days == self.whole_days
