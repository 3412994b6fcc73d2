"""Which meters a site has and the tariff of each, as a strategy's folder keeps them."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.calendar import Calendar
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import PriceSeries, Timetable

Part = Literal["net", "own", "ev"]
"""What is on a meter: all of a site, its base load with battery and PV, or its vehicles."""

HINDSIGHT = -1
"""In a journal, in place of a number of blocks: as many as turn out cheapest."""


@dataclass(frozen=True)
class BilledMeter:
    timetable: Timetable
    part: Part = "net"

    @property
    def name(self) -> str:
        return "ev" if self.part == "ev" else "main"

    def kwh(self, building_kwh: Floats, own_kwh: Floats | float = 0.0, ev_kwh: Floats | float = 0.0) -> Floats:
        """`own_kwh` is what battery and PV draw together."""
        return (building_kwh + own_kwh) * (self.part != "ev") + ev_kwh * (self.part != "own")


@dataclass(frozen=True)
class Retail:
    tariffs: dict[str, dict[Part, Tariff]]
    """By customer class. One that is not here is billed at the market price."""
    prorate: bool = False
    series: PriceSeries = field(default_factory=dict)
    """The prices that the tariffs take from files, so that a run reads none of the user's."""

    def meters(self, calendar: Calendar) -> dict[str, tuple[BilledMeter, ...]]:
        """By customer class."""
        return {
            site_class: tuple(
                BilledMeter(Timetable.over(tariff, calendar, prorate=self.prorate, series=self.series), part)
                for part, tariff in tariffs.items()
            )
            for site_class, tariffs in self.tariffs.items()
        }

    def save(self, path: Path) -> None:
        tariffs = {
            site_class: {
                part: tariff.model_dump(mode="json", exclude_unset=True, exclude_none=True)
                for part, tariff in by_part.items()
            }
            for site_class, by_part in self.tariffs.items()
        }
        series = {source: [start_s, per_kwh.tolist()] for source, (start_s, per_kwh) in self.series.items()}
        path.write_text(json.dumps({"tariffs": tariffs, "prorate": self.prorate, "series": series}), encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> "Retail":
        saved: dict[str, Any] = json.loads(path.read_bytes())
        tariffs = {
            site_class: {
                part: Tariff.model_validate(keys, context={"files_already_read": True})
                for part, keys in by_part.items()
            }
            for site_class, by_part in saved["tariffs"].items()
        }
        series = {source: (start_s, np.array(per_kwh)) for source, (start_s, per_kwh) in saved["series"].items()}
        return cls(tariffs, saved["prorate"], series)
