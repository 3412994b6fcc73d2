"""A retail tariff as the hourly prices that a household's program takes."""

from collections.abc import Iterator

import numpy as np

from feederlab.analysis.tariff_design.model import HOURS_PER_DAY, Days, Rate
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError, Place
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import Timetable


def hourly_rate(name: str, tariff: Tariff, days: Days, place: Place | None = None) -> Rate:
    if refused := list(dict.fromkeys(_beyond_prices(tariff))):
        message = f"a rate may hold only prices per kWh, and {name!r} has {', '.join(refused)}"
        raise InputError.at(place, f"{message}; the design adds the network's charges")
    import_per_kwh, export_per_kwh = np.zeros((2, len(days.dates), HOURS_PER_DAY))
    for row, day in enumerate(days.dates):
        for month in Timetable.over(tariff, Calendar(day, 1, 3600, days.timezone)).months:
            for term in month.energy:
                import_per_kwh[row] += term.kwh.T @ term.import_per_kwh
                export_per_kwh[row] += term.kwh.T @ term.export_per_kwh
    for row, hour in np.argwhere(export_per_kwh > import_per_kwh + 1e-12)[:1]:
        message = f"under {name!r} an export earns more than an import costs, at {hour:02}:00 on {days.dates[row]}"
        raise InputError.at(place, f"{message}; a household's program would buy and sell without end")
    return Rate(name, tariff, import_per_kwh.ravel(), export_per_kwh.ravel())


def _beyond_prices(tariff: Tariff) -> Iterator[str]:
    for key in ("demand", "subscription", "fixed", "minimum", "lrp", "carry_credit_until"):
        if getattr(tariff, key):
            yield f"`{key}`"
    for rate in (*tariff.energy, *tariff.surcharges):
        if rate.tiers:
            yield "`tiers`"
        if (rate.netting or tariff.netting) == "month":
            yield "`netting: month`"
