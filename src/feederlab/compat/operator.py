"""The DSO, its forecaster and its engine as they were before `Dso`, `Case` and `Engine`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from feederlab.compat.setup import Inputs, base_case_with
from feederlab.core.arrays import Bools, Complexes, Floats
from feederlab.customers.devices.timeline import Report
from feederlab.customers.sites import ChargingDay
from feederlab.customers.status import SiteStatus
from feederlab.engines.base import Measurements, Rows
from feederlab.engines.fast import FastEngine
from feederlab.simulation import forecasters
from feederlab.simulation.dso import Dso
from feederlab.strategies.base import MeterHistory, Plan, Strategy
from feederlab.strategies.controls import Controls
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.engines.gridlabd.remote import RemoteFeeder
    from feederlab.network.estimator import VoltageEstimator
    from feederlab.network.time_varying import TimeVaryingNetwork


@dataclass(frozen=True)
class Offer:
    prices: PriceCurves
    planned_kwh: Floats | None
    expected_kwh: Floats
    is_schedule: bool
    is_plugged_in: Bools
    plan: Plan


@dataclass(frozen=True)
class Supplies:
    network: "TimeVaryingNetwork | None" = None
    rehearsal: "RemoteFeeder | None" = None
    profile_kw: Floats | None = None
    estimator: "VoltageEstimator | None" = None
    ask: Callable[[str], str] | None = None


class Operator:
    def __init__(
        self, strategy: Strategy, inputs: Inputs, supplies: Supplies, history: MeterHistory | None = None
    ) -> None:
        case = replace(inputs.case, base_case=base_case_with(inputs, supplies.network))
        case = case.with_options(profile_kw=supplies.profile_kw, estimator=supplies.estimator)
        self._dso = Dso(strategy, case, _measured(history), verifier=supplies.rehearsal, ask=supplies.ask)

    def offer(self, index: int, yesterday: MeterHistory | None = None, reports: Sequence[Report] = ()) -> Offer:
        new = self._dso.offer(index, _measured(yesterday), reports)
        is_schedule = new.plan.prices is None
        return Offer(new.signal.prices, new.planned_kwh, new.expected_kwh, is_schedule, new.is_plugged_in, new.plan)

    def controls(
        self, step: int, before: MeterHistory | Measurements | None, statuses: Mapping[str, SiteStatus] | None = None
    ) -> Controls:
        return self._dso.controls(
            step, before if isinstance(before, Measurements) else _measured(before), statuses or {}
        )


class Forecaster(forecasters.Forecaster):
    def __init__(self, inputs: Inputs, history: MeterHistory | None = None) -> None:
        super().__init__(inputs.case, history)

    def building_kva(self, day: int, days: int) -> Complexes:
        return self.base_load_kva(day, days)

    def charging(
        self, day: int, days: int, building_kva: Complexes | None, reports: Sequence[Report] = ()
    ) -> ChargingDay:
        return super().charging(day, days, building_kva, reports)


class FastFeeder:
    def __init__(self, inputs: Inputs, network: "TimeVaryingNetwork") -> None:
        self._engine = FastEngine(base_case_with(inputs, network))

    def solve(self, steps: slice, driven_kva: Complexes) -> Rows:
        return vars(self._engine.solve(steps, driven_kva))


def _measured(readings: MeterHistory | None) -> Measurements | None:
    if readings is None:
        return None
    no_head = np.full((len(readings.voltage_pu), 3), np.nan)
    return Measurements(
        readings.voltage_pu, readings.power_kva.real, readings.power_kva.imag, no_head, readings.loading_pu
    )
