"""A whole run in one process: the real DSO and sites, with the planning model in place of GridLAB-D."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from feederlab.core.arrays import Floats
from feederlab.core.errors import InputError, RunError
from feederlab.network.time_varying import TimeVaryingNetwork
from feederlab.results.outcome import Outcome
from feederlab.results.violations import State, excesses, violation_rows
from feederlab.simulation.dso import Operator, Supplies
from feederlab.simulation.host import SiteHost
from feederlab.simulation.setup import Inputs
from feederlab.simulation.without_evs import anchored_outlook, without_evs
from feederlab.strategies.base import MeterHistory
from feederlab.strategies.tariff import TariffStrategy
from feederlab.study.fleet_sizes import scaled
from feederlab.study.prepare import PreparedStudy, survey_copy
from feederlab.study.resolve import ResolvedStudy
from feederlab.study.schema import Labelled

if TYPE_CHECKING:
    from feederlab.simulation.retail_host import RetailHost


def require_previewable(resolved: ResolvedStudy, entry: Labelled) -> None:
    study = resolved.study
    has_models = any(site_class.model for site_class in study.customers.classes.values())
    if entry.strategy.reacts() or has_models or any(study.outside_federates().values()):
        message = "a search plans whole days, so it cannot have strategies, models or federates that act in each step"
        raise InputError.at(resolved.document.place("strategies"), f"{entry.label}: {message}")


class Preview:
    """Taps and capacitors stay where they would be without EVs, and nothing is rehearsed."""

    def __init__(self, prepared: PreparedStudy) -> None:
        assert prepared.survey.circuit
        self._prepared, self._inputs = prepared, prepared.inputs
        self._network = TimeVaryingNetwork.of(
            prepared.survey.circuit, prepared.survey.layout.base_v, self._inputs.settings
        )
        self._day = cache(self._prepare_day)

    def run(self, entry: Labelled, vehicles: int | None = None, *, until_broken: bool = False) -> Outcome:
        """`vehicles` scales the fleets. With `until_broken`, the figures end with the first bad day."""
        setup, study = self._inputs.setup, self._prepared.resolved.study
        if vehicles is not None:
            setup = replace(setup, sites=scaled(setup.sites, study.customers, vehicles, study.seed))
        calendar, strategy = setup.calendar, entry.strategy
        require_previewable(self._prepared.resolved, entry)
        inputs = replace(self._inputs, setup=setup.for_strategy(has_vehicles=strategy.has_vehicles))
        supplies = Supplies(
            network=self._network if strategy.requires("network") else None,
            profile_kw=self._prepared.resolved.profiles_kw.get(entry.label),
            estimator=self._prepared.estimators.get(entry.label),
        )
        has_history = study.history_days_for(strategy)
        operator = Operator(strategy, inputs, supplies, self._history if has_history else None)
        host = self._host(entry, inputs)
        readings, violations, cost = None, [], 0.0
        unmet_kwh = pd.Series(0.0, index=[site.name for site in setup.sites])
        for index in range(calendar.days):
            offer, day = operator.offer(index, readings, host.reports(index)), self._day(index)
            charging = host.charge(
                index, offer.expected_kwh if offer.is_schedule else offer.prices, offer.plan.stay_kwh
            )
            readings = self._solve(day, charging.kw)
            if np.isnan(readings.voltage_pu).any():
                return Outcome(np.nan, np.inf, np.inf, np.nan, f"voltage collapse on {calendar.date_of(index)}")
            found = excesses(setup, (readings.voltage_pu, readings.loading_pu), day.without_evs)
            violations.append(violation_rows(day.times, found))
            unmet_kwh += charging.unmet_kwh
            cost += float(inputs.price_per_kwh[day.steps] @ charging.ev_kw.sum(axis=1)) * calendar.step_h
            if until_broken and not Outcome.of(violations[-1], unmet_kwh, cost, calendar.step_h).holds:
                break
        return Outcome.of(pd.concat(violations), unmet_kwh, cost, calendar.step_h)

    def _host(self, entry: Labelled, inputs: Inputs) -> "SiteHost | RetailHost":
        resolved, setup, everyone = self._prepared.resolved, inputs.setup, slice(None)
        if isinstance(entry.strategy, TariffStrategy) and setup.sites:
            from feederlab.simulation.retail_host import RetailHost  # here, since cvxpy is slow to import

            retail = resolved.retail.by_label[entry.label]
            return RetailHost(setup, everyone, inputs.building_kw, retail, **entry.strategy.planning())
        rescales = resolved.study.misjudges_energy(entry.strategy)
        return SiteHost(setup, everyone, inputs.building_kw, rescales=rescales, market_per_kwh=inputs.price_per_kwh)

    def _solve(self, day: "_Day", ev_kw: Floats) -> MeterHistory:
        load_kva = self._inputs.true_kva(day.steps) + self._inputs.setup.by_channel_kva(ev_kw)
        voltage_pu, loading_pu = (np.array(values) for values in day.without_evs)
        charging = np.flatnonzero(ev_kw.any(axis=1))
        voltage_pu[charging], loading_pu[charging] = day.network.solve(charging, load_kva[charging])
        return MeterHistory(voltage_pu, load_kva, loading_pu)

    def _prepare_day(self, index: int) -> "_Day":
        calendar = self._inputs.setup.calendar
        steps = calendar.steps_of(index)
        state = without_evs(self._inputs, self._network, np.arange(steps.start, steps.stop))
        if np.isnan(state[0]).any():
            raise RunError(f"on {calendar.date_of(index)}, the feeder cannot carry its load even without EVs")
        return _Day(steps, calendar.index()[steps], anchored_outlook(self._inputs, self._network, steps), state)

    @cached_property
    def _history(self) -> MeterHistory:
        prepared, setup = self._prepared, self._inputs.setup
        driven_kva = self._inputs.driven_kva[: -setup.calendar.steps]
        if self._inputs.surveyed_pu is None:
            load_kva = setup.layout.spread(driven_kva)
            voltage_pu, loading_pu = self._network.solve(np.arange(len(load_kva)), load_kva)
            return MeterHistory(voltage_pu, load_kva, loading_pu)
        copy, calendar = replace(prepared.copy, layout=setup.layout), setup.calendar.with_history(setup.history_days)
        survey = survey_copy(copy, calendar, driven_kva, setup.stall_timeout_s)
        return MeterHistory(survey.voltage_pu, survey.power_kva, survey.loading_pu)


@dataclass(frozen=True)
class _Day:
    steps: slice
    times: pd.DatetimeIndex
    network: TimeVaryingNetwork
    without_evs: State
