"""The bills of the sites that have retail tariffs."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.arrays import Floats
from feederlab.results.sites_day import SitesDay
from feederlab.simulation.case import Case
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.metering import HINDSIGHT, BilledMeter, Retail
from feederlab.tariffs.statement import Bill, MonthBill

TOTALS = ["total", "total_without_evs", "total_uncontrolled"]


class RetailBills:
    """Give it each day in turn. `blocks` are the subscriptions that the sites chose, by site, meter and month."""

    def __init__(self, case: Case, retail: Retail, days: int, blocks: Floats | None) -> None:
        self._case, self._calendar, self._blocks = case, replace(case.calendar, days=days), blocks
        self._meters = retail.meters(self._calendar)
        self._rows = [row for row, site in enumerate(case.sites) if site.site_class in self._meters]
        self._classes_with_sessions = {case.sites[row].site_class for row in case.population.measured_sessions.site}
        self.classes = list(self._meters)
        self._kwh = np.zeros((5, len(self._rows), self._calendar.steps))

    def add(self, sites: SitesDay) -> None:
        done, uncontrolled = sites.done, sites.uncontrolled
        parts_kw = (
            sites.building_kw,
            done.kw - done.ev_meter_kw,
            done.ev_meter_kw,
            uncontrolled.kw - uncontrolled.ev_kw,
        )
        for part, kw in enumerate((*parts_kw, uncontrolled.ev_kw)):
            self._kwh[part, :, sites.steps] = kw[:, self._rows].T * self._calendar.step_h

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The `TOTALS` by site and month, and the lines of the bills."""
        totals: list[tuple[Any, ...]] = []
        lines: list[dict[str, Any]] = []
        for row, (building_kwh, *kwh) in zip(self._rows, self._kwh.swapaxes(0, 1), strict=True):
            site = self._case.sites[row]
            equipment = self._case.population.equipment[row]
            for position, meter in enumerate(self._meters[site.site_class]):
                has_building = site.has_building and meter.part != "ev"
                has_devices = bool(equipment.battery or equipment.pv_kw) and meter.part != "ev"
                has_vehicles = self._has_vehicles(row) and meter.part != "own"
                if not (has_building or has_devices or has_vehicles):
                    continue
                bill = itemise(meter.timetable, meter.kwh(building_kwh, *kwh[:2]), blocks=self._chosen(row, position))
                others = (_bill(meter, building_kwh) if has_building else None, _bill(meter, building_kwh, *kwh[2:]))
                for at, month in enumerate(bill.months):
                    amounts = [found.months[at].total if found else 0.0 for found in (bill, *others)]
                    shares = self._calendar_shares(month)
                    totals += [(site.name, label, *(share * np.array(amounts))) for label, share in shares.items()]
                    key: dict[str, Any] = {"site": site.name, "month": next(iter(shares))}
                    key |= {"meter": meter.name, "tariff": bill.tariff, "first_day": month.first}
                    key["month_share"] = month.days / ((month.last - month.first).days + 1)
                    lines += [key | vars(line) for line in month.lines]
        by_month = pd.DataFrame(totals, columns=["site", "month", *TOTALS]).groupby(["site", "month"]).sum()
        return by_month, pd.DataFrame(lines)

    def _has_vehicles(self, row: int) -> bool:
        site = self._case.sites[row]
        equipment = self._case.population.equipment[row]
        has_sessions = site.site_class in self._classes_with_sessions  # a charger that nobody used still has its meter
        return bool(site.daily_kwh or has_sessions or equipment.v2g or equipment.ev_load_kw)

    def _chosen(self, row: int, position: int) -> list[int] | None:
        if self._blocks is None or self._blocks[row, position, 0] == HINDSIGHT:
            return None
        months = self._meters[self._case.sites[row].site_class][position].timetable.months
        return [int(count) for count in self._blocks[row, position, : len(months)]]

    def _calendar_shares(self, month: MonthBill) -> dict[str, float]:
        """The share of the study's days in a billing month that falls in each calendar month."""
        calendar, labels = self._calendar, defaultdict[str, float](float)
        first, last = ((day - calendar.start).days for day in (month.first, month.last))
        for day in range(max(first, 0), min(last + 1, calendar.days)):
            labels[f"{calendar.date_of(day):%Y-%m}"] += calendar.share_of(day)
        return {label: days / sum(labels.values()) for label, days in labels.items()}


def _bill(meter: BilledMeter, building_kwh: Floats, *devices_kwh: Floats) -> Bill:
    return itemise(meter.timetable, meter.kwh(building_kwh, *devices_kwh))
