"""An itemised bill. Amounts are not rounded."""

from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any, Literal

import pandas as pd

Component = Literal[
    "energy", "export", "credit", "surcharge", "lrp", "demand", "subscription", "overage", "fixed", "minimum"
]


@dataclass(frozen=True)
class Line:
    component: Component
    name: str
    amount: float
    """What the customer pays; a credit is negative."""
    quantity: float | None = None
    unit: Literal["kWh", "kW", "blocks"] | None = None
    price: float | None = None
    """Per unit; the mean, where prices vary."""
    time: datetime | None = None
    """When a peak's window began."""


@dataclass(frozen=True)
class MonthBill:
    first: date
    last: date
    days: float
    """How many of its days the readings cover."""
    import_kwh: float
    export_kwh: float
    peak_kw: float
    """The highest import, on the tariff's demand window."""
    blocks: int | None
    credit_carried: float
    """Into the next month."""
    lines: tuple[Line, ...]

    @property
    def total(self) -> float:
        return sum((line.amount for line in self.lines), 0.0)


@dataclass(frozen=True)
class Bill:
    tariff: str
    dated: str | None
    currency: str | None
    months: tuple[MonthBill, ...]
    notes: tuple[str, ...]
    not_billed: tuple[str, ...]
    """The parts of the tariff that the total leaves out."""

    @property
    def total(self) -> float:
        return sum(month.total for month in self.months)

    @property
    def peak_kw(self) -> float:
        return max(month.peak_kw for month in self.months)

    @property
    def components(self) -> dict[str, float]:
        """The total of each component that occurs."""
        totals: dict[str, float] = {}
        for line in (line for month in self.months for line in month.lines):
            totals[line.component] = totals.get(line.component, 0.0) + line.amount
        return totals

    def table(self) -> pd.DataFrame:
        """A row for each line, under the first day of its `month`."""
        rows = [{"month": month.first, **asdict(line)} for month in self.months for line in month.lines]
        return pd.DataFrame(rows, columns=["month", *Line.__dataclass_fields__])

    def as_dict(self) -> dict[str, Any]:
        """For JSON, with dates and times in ISO 8601."""
        found: dict[str, Any] = asdict(self, dict_factory=lambda items: {key: _plain(value) for key, value in items})
        for month, entry in zip(self.months, found["months"], strict=True):
            entry["total"] = month.total
        return {"total": self.total, "components": self.components, **found}


def _plain(value: object) -> object:
    return value.isoformat() if isinstance(value, date) else list(value) if isinstance(value, tuple) else value
