"""Reads a study's series of power, and matches their columns to meters or sites."""

import math
from dataclasses import dataclass, field

import numpy as np

from feederlab.core.arrays import Complexes, Floats
from feederlab.core.calendar import Calendar
from feederlab.core.errors import Place, Problems, suggestion
from feederlab.customers.sites import Site
from feederlab.inputs.document import StudyDocument
from feederlab.inputs.power import read_power
from feederlab.inputs.sources import PowerSource
from feederlab.study.placing import Finder


@dataclass
class MeterSeries:
    kva_by_meter: dict[str, Complexes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_meter_series(
    key: str,
    sources: list[PowerSource],
    calendar: Calendar,
    finder: Finder | None,
    document: StudyDocument,
) -> MeterSeries:
    """Read `feeder.loads` or `feeder.solar`. With no `finder`, only check that the files read."""
    problems, series = Problems(), MeterSeries()
    for index, source in enumerate(sources):
        with problems.gathering():
            table = read_power(source, calendar, f"feeder.{key}")
            series.notes += table.notes
            kva_per_kw = complex(1, math.tan(math.acos(source.power_factor)))
            for name, place, kw in zip(table.names, table.places, table.kw.T, strict=True):
                place = place or document.place("feeder", key, index, "loads", name)
                with problems.gathering():
                    meter = finder.find(name, place) if finder else name
                    if meter in series.kva_by_meter:
                        problems.add(place, f"feeder.{key} gives the power of {meter!r} twice")
                    series.kva_by_meter[meter] = kw * kva_per_kw
    problems.raise_if_any()
    return series


def read_profile_kw(source: PowerSource, calendar: Calendar, sites: list[Site], place: Place) -> Floats:
    """A prescribed charging profile, with a row per step and a column per site."""
    table, problems = read_power(source, calendar, "profile"), Problems()
    column_of = {name: column for column, name in enumerate(table.names)}
    names, may_export = {site.name for site in sites}, {site.name for site in sites if site.has_devices}
    for name, where, kw in zip(table.names, table.places, table.kw.T, strict=True):
        if name not in names:
            problems.add(where or place, f"the study has no site {name!r}{suggestion(name, names)}")
        elif kw.min() < 0 and name not in may_export:
            time = calendar.stamp_of(int(np.argmin(kw)))
            problems.add(where or place, f"{name!r} has a negative charging power at {time}")
    problems.raise_if_any()
    for site in sites:
        if site.name not in column_of:
            problems.add(Place(source.file) if source.file else place, f"the profile lacks the site {site.name!r}")
    problems.raise_if_any()
    return table.kw[:, [column_of[site.name] for site in sites]]
