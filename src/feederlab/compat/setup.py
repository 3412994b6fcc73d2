"""`Setup` and `Inputs`, which `Case` has replaced, and the functions of the base case that took them."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.core.calendar import Calendar
from feederlab.core.window import PEAK_HOURS as PEAK_HOURS
from feederlab.customers.devices.timeline import Timeline
from feederlab.engines.base_case import BaseCase
from feederlab.results import stored_case
from feederlab.results.folder import Manifest
from feederlab.simulation.case import Case, StrategyOptions, own_kw

if TYPE_CHECKING:
    from feederlab.network.time_varying import TimeVaryingNetwork


@dataclass(frozen=True)
class Setup(stored_case.SetupFile):
    @classmethod
    def of(cls, case: Case) -> "Setup":
        return cls(**vars(stored_case.as_stored(case)[0]))

    @cached_property
    def case(self) -> Case:
        """With no prices and no load."""
        no_load_kw = np.broadcast_to(0.0, (self.calendar.steps, len(self.sites)))
        return stored_case.from_stored(
            self, {"price_per_kwh": np.zeros(self.calendar.steps), "building_kw": no_load_kw}
        )

    @property
    def device_rows(self) -> list[int]:
        return self.case.population.device_rows

    @property
    def meter_of_site(self) -> Ints:
        return self.case.meter_of_site

    def by_channel_kva(self, site_kw: Floats) -> Complexes:
        return self.case.by_phase_kva(site_kw)

    def building_kw(self, meter_kw: Floats) -> Floats:
        return own_kw(meter_kw, self.layout, self.sites)

    def timeline(self, row: int, building_kw: Floats) -> Timeline:
        return self.case.population.timeline(row, building_kw)

    def without_vehicles(self) -> "Setup":
        return self.for_strategy(has_vehicles=False)

    def for_strategy(self, *, has_vehicles: bool, has_outside_dso: bool = False) -> "Setup":
        return Setup.of(self.case.under(StrategyOptions(has_vehicles=has_vehicles), has_outside_dso=has_outside_dso))

    def customer_groups(self) -> dict[str, slice]:
        return self.case.customer_groups()

    def federate_names(self) -> list[str]:
        return self.case.federate_names()


@dataclass(frozen=True)
class Inputs:
    setup: Setup
    price_per_kwh: Floats
    driven_kva: Complexes
    building_kw: Floats
    settings: Floats
    surveyed_kva: Complexes | None = None
    surveyed_pu: Floats | None = None
    surveyed_loading_pu: Floats | None = None
    surveyed_head_kw: Floats | None = None
    surveyed_head_kvar: Floats | None = None
    head_voltage_pu: Floats | None = None

    @classmethod
    def of(cls, case: Case) -> "Inputs":
        setup, arrays = stored_case.as_stored(case)
        inputs = cls(Setup(**vars(setup)), **arrays)
        vars(inputs)["case"] = case  # with the options that these fields lack
        return inputs

    @cached_property
    def case(self) -> Case:
        return stored_case.from_stored(self.setup, {part.name: getattr(self, part.name) for part in fields(self)})

    @cached_property
    def timelines(self) -> dict[int, Timeline]:
        return {row: self.setup.timeline(row, self.building_kw) for row in self.setup.device_rows}

    def for_manifest(self, manifest: dict[str, Any]) -> "Inputs":
        return Inputs.of(stored_case.for_manifest(self.case, cast(Manifest, manifest)))

    def driven_kva_over(self, calendar: Calendar) -> Complexes:
        return self.driven_kva[len(self.driven_kva) - calendar.steps :]

    def true_kva(self, steps: slice | Ints) -> Complexes:
        return self.case.base_case.load_kva(steps)

    def save(self, folder: Path) -> None:
        stored_case.write_inputs(self.case, folder)

    @classmethod
    def load(cls, folder: Path) -> "Inputs":
        return cls.of(stored_case.read_inputs(folder))


def base_case_with(inputs: Inputs, network: "TimeVaryingNetwork | None") -> BaseCase:
    return replace(inputs.case.base_case, load_network=(lambda: network) if network else None)


def load_outlook(inputs: Inputs, circuit: Path) -> "TimeVaryingNetwork":
    return stored_case.read_network(circuit, inputs.setup.layout, inputs.settings)


def anchored_outlook(inputs: Inputs, network: "TimeVaryingNetwork", steps: slice | Ints) -> "TimeVaryingNetwork":
    return base_case_with(inputs, network).network_during(steps)


def without_evs(inputs: Inputs, network: "TimeVaryingNetwork | None", steps: Ints) -> tuple[Floats, Floats]:
    return base_case_with(inputs, network).state(steps)


def added_head_kw(
    inputs: Inputs, network: "TimeVaryingNetwork | None", steps: slice, head_kw: Floats, kw: Floats
) -> Floats:
    return base_case_with(inputs, network).added_head_kw(steps, head_kw, inputs.case.by_phase_kva(kw))


def outlook_if_unsurveyed(inputs: Inputs, circuit: Path) -> "TimeVaryingNetwork | None":
    return load_outlook(inputs, circuit) if inputs.surveyed_loading_pu is None and circuit.exists() else None
