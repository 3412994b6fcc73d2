"""A study reduced to numbers, as its federates read it from the result folder's `inputs/`."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.core.calendar import Calendar
from feederlab.core.outside import OUTSIDE_DSO
from feederlab.core.window import PEAK_HOURS, Window
from feederlab.customers.devices.timeline import Timeline
from feederlab.customers.equipment import Equipment
from feederlab.customers.sites import Site
from feederlab.network.layout import Layout
from feederlab.simulation.real_time import RealTime
from feederlab.simulation.uncertainty import Forecast, MeterErrors

_SETUP_FILE = "setup.json"


@dataclass(frozen=True)
class Setup:
    calendar: Calendar
    history_days: int
    voltage_limits_pu: tuple[float, float]
    price_interval_s: int
    layout: Layout
    sites: tuple[Site, ...]
    customer_processes: int
    customer_solver: Literal["exact", "cvxpy"]
    idle_timeout_s: int
    stall_timeout_s: int
    seed: int = 0
    max_loading_pu: float = 1.0
    forecast: Forecast = field(default_factory=Forecast)
    meter_errors: MeterErrors = field(default_factory=MeterErrors)
    equipment: dict[str, Equipment] = field(default_factory=dict)
    """By customer class."""
    peak_hours: Window = field(default_factory=lambda: Window.parse(PEAK_HOURS))
    real_time: RealTime | None = None
    outside: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The federates beyond the usual ones, each with the names of the sites that it runs."""

    @cached_property
    def device_rows(self) -> list[int]:
        return [row for row, site in enumerate(self.sites) if site.has_devices]

    @cached_property
    def meter_of_site(self) -> Ints:
        return self.layout.indices(site.meter for site in self.sites)

    def by_channel_kva(self, site_kw: Floats) -> Complexes:
        """What the sites (the last axis) draw, as the feeder's channels see it."""
        return self.layout.spread(self.layout.gather(site_kw, self.meter_of_site))

    def building_kw(self, meter_kw: Floats) -> Floats:
        """Each site's building, from each meter's load without the sites' devices. Both have a row per step."""
        return meter_kw[:, self.meter_of_site] * [site.has_building for site in self.sites]

    def timeline(self, row: int, building_kw: Floats) -> Timeline:
        """`building_kw` has a column for each site."""
        site = self.sites[row]
        return Timeline(site, self.equipment.get(site.site_class, Equipment()), self.calendar, building_kw[:, row])

    def without_vehicles(self) -> "Setup":
        """The feeder as it is today: its sites have no devices of any kind."""
        sites = tuple(replace(site, daily_kwh=0.0) for site in self.sites)
        onlookers = {name: handed for name, handed in self.outside.items() if not handed}
        return replace(self, sites=sites, equipment={}, outside=onlookers)

    def for_strategy(self, *, has_vehicles: bool, has_outside_dso: bool = False) -> "Setup":
        setup = self if has_vehicles else self.without_vehicles()
        return replace(setup, outside=setup.outside | {OUTSIDE_DSO: ()}) if has_outside_dso else setup

    def customer_groups(self) -> dict[str, slice]:
        """Each customer federate's name, and the sites that it hosts."""
        count = self.customer_processes
        edges = [len(self.sites) * index // count for index in range(count + 1)]
        return {f"customers-{index + 1}": slice(edges[index], edges[index + 1]) for index in range(count)}

    def federate_names(self) -> list[str]:
        return ["dso", *self.customer_groups(), "feeder", *self.outside]


@dataclass(frozen=True)
class Inputs:
    """Every array has a row per step of the calendar, unless it says otherwise."""

    setup: Setup
    price_per_kwh: Floats
    driven_kva: Complexes
    """The study's loads less its solar, per meter. Its rows begin with the history days."""
    building_kw: Floats
    """Per site."""
    settings: Floats
    """As in `NetworkOutlook`."""
    surveyed_kva: Complexes | None = None
    surveyed_pu: Floats | None = None
    """Per channel: GridLAB-D's solution without EVs, where the period was surveyed."""
    surveyed_loading_pu: Floats | None = None
    surveyed_head_kw: Floats | None = None
    surveyed_head_kvar: Floats | None = None
    head_voltage_pu: Floats | None = None
    """Of a GLM: at each step that was surveyed, be it only the first."""

    @cached_property
    def timelines(self) -> dict[int, Timeline]:
        """By row, for the sites with devices."""
        return {row: self.setup.timeline(row, self.building_kw) for row in self.setup.device_rows}

    def for_manifest(self, manifest: dict[str, Any]) -> "Inputs":
        """As one strategy's federation has them."""
        has_outside_dso = OUTSIDE_DSO in manifest.get("launches", ())
        setup = self.setup.for_strategy(has_vehicles=manifest["has_vehicles"], has_outside_dso=has_outside_dso)
        return replace(self, setup=setup)

    def driven_kva_over(self, calendar: Calendar) -> Complexes:
        """For the study's calendar, with or without its history."""
        return self.driven_kva[len(self.driven_kva) - calendar.steps :]

    def true_kva(self, steps: slice | Ints) -> Complexes:
        """Each channel's load without EVs."""
        if self.surveyed_kva is not None:
            return np.array(self.surveyed_kva[steps])
        return self.setup.layout.spread(self.driven_kva_over(self.setup.calendar)[steps])

    def save(self, folder: Path) -> None:
        (folder / _SETUP_FILE).write_bytes(TypeAdapter(Setup).dump_json(self.setup))
        for name, array in vars(self).items():
            if isinstance(array, np.ndarray):
                np.save(folder / name, array)

    @classmethod
    def load(cls, folder: Path) -> "Inputs":
        """The arrays are mapped, so a process holds only the parts that it reads."""
        paths = {part.name: folder / f"{part.name}.npy" for part in fields(cls)}
        arrays: dict[str, Any] = {
            name: np.asarray(np.load(path, mmap_mode="r")) for name, path in paths.items() if path.exists()
        }
        return cls(TypeAdapter(Setup).validate_json((folder / _SETUP_FILE).read_bytes()), **arrays)
