"""The interface of a DSO strategy: one method, from what the DSO knows of a day to its plan."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from feederlab.core.arrays import Bools, Complexes, Floats, Ints
from feederlab.core.calendar import Calendar
from feederlab.core.plugins import origin_of
from feederlab.core.spec import Spec
from feederlab.core.window import PEAK_HOURS, Window
from feederlab.customers.sites import ChargingDay, Site
from feederlab.network.constraints import NetworkConstraints
from feederlab.network.layout import Layout
from feederlab.strategies.controls import Controls, Step
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.network.estimator import VoltageEstimator
    from feederlab.network.time_varying import TimeVaryingNetwork

Need = Literal["forecast", "network", "rehearsal", "history"]

Gap = Annotated[float, Field(ge=0, le=0.5)]
"""How near to the best a schedule must be proven to be, as a share."""


@dataclass(frozen=True)
class MeterHistory:
    """Readings, with a row per step and a column per channel. One that was dropped is NaN."""

    voltage_pu: Floats
    power_kva: Complexes
    loading_pu: Floats
    """A column per rated phase."""


@dataclass(frozen=True)
class Day:
    """What the DSO knows on the eve of a day. Its steps are `charging.steps`, which may reach into the next.

    The optional parts are there only for a strategy whose `needs` ask for them.
    """

    calendar: Calendar
    index: int
    sites: Sequence[Site]
    charging: ChargingDay
    price_per_kwh: Floats
    price_interval_s: int
    min_voltage_pu: float
    layout: Layout
    max_voltage_pu: float = 1.5
    max_loading_pu: float = 1.0
    tomorrow: ChargingDay | None = None
    """The next day's stays, up to its midnight, where today's reach into that day."""
    background_kva: Complexes | None = None
    """The forecast of each channel's load, with the charging that earlier plans put into these steps."""
    promised_kva: Complexes | float = 0.0
    """That charging by itself."""
    network: "TimeVaryingNetwork | None" = None
    rehearse: Callable[[Floats], Floats | None] | None = None
    """Tries the sites' kWh for the day's first steps in GridLAB-D, and gives the levels of `network.gauges`.

    There is none where the model is exact, or where it would give away the true loads.
    """
    also_by_step: Floats | None = None
    """Whatever else a model knows that differs from step to step, with a row for each."""
    history: MeterHistory | None = None
    """The readings of the history days."""
    yesterday: MeterHistory | None = None
    estimator: "VoltageEstimator | None" = None
    """The one that the study's file gives, for the `lasso` strategy."""
    profile_kwh: Floats | None = None
    """The charging that the study's file prescribes, for the `profile` strategy."""
    peak_hours: Window = field(default_factory=lambda: Window.parse(PEAK_HOURS))
    seed: int = 0
    ask: Callable[[str], str] | None = None
    """Sends JSON to the outside DSO and gives its answer, for the `outside` strategy."""

    @property
    def steps_today(self) -> int:
        return self.calendar.first_step(self.index + 1) - int(self.charging.steps.start)

    @property
    def is_settled(self) -> Bools:
        """The steps for which the plan is final: those of plain fleets' stays, and today's where there are devices."""
        is_today = np.arange(len(self.price_per_kwh)) < self.steps_today
        return np.asarray(self.charging.max_kwh.any(axis=0) | (is_today & bool(self.charging.devices)))

    @cached_property
    def meter_of_site(self) -> Ints:
        return self.layout.indices(site.meter for site in self.sites)

    @cached_property
    def gauges(self) -> NetworkConstraints:
        limits = self.min_voltage_pu, self.max_voltage_pu, self.max_loading_pu
        return NetworkConstraints(len(self.layout.channels), len(self.layout.rated), *limits)

    @property
    def building_kva(self) -> Complexes:
        assert self.background_kva is not None
        return self.background_kva - self.promised_kva

    def load_kva(self, steps: Ints, ev_kwh: Floats) -> Complexes:
        """Each channel's load at those steps, given the sites' kWh with a column for each."""
        assert self.background_kva is not None
        ev_kw = self.layout.gather(ev_kwh.T / self.calendar.step_h, self.meter_of_site)
        return self.background_kva[steps] + self.layout.spread(ev_kw)


@dataclass(frozen=True)
class Plan:
    """Arrays have a row per site and a column per step of the day. A site's kWh are those of all its devices."""

    prices: PriceCurves | None = None
    """If given, this is all that customers see."""
    schedule_kwh: Floats | None = None
    """Without `prices`, the schedule that sites follow. With them, the DSO's private target."""
    shortfall_pu: float = 0.0
    """How far outside its limits the DSO expects the voltage to be, where no schedule can hold them."""
    overload_pu: float = 0.0
    """The same for the ratings."""
    margin_pu: float = 0.0
    """How far above the lower limit the guard wanted to stay."""
    overestimate: float = 0.0
    """The share by which the schedule allows for more load than is forecast."""
    stay_kwh: Sequence[Floats] = ()
    """Which vehicle charges when, if the schedule says: for each site with devices, each of its stays in turn."""
    gap: float = 0.0
    """How far from the best a schedule of whole readings may be, as a share."""
    convergence: Floats | None = None
    """For each iteration of a search for prices: the voltage deviation in pu, the spread and the revenue."""
    has_converged: bool = True
    shared_profiles: int = 0
    """How many profiles the sites had to share, if the dispatch grew too large with one for each."""


class Strategy(Spec):
    """A strategy's fields are its options in the study file."""

    name: ClassVar[str]
    needs: ClassVar[frozenset[Need]] = frozenset()
    has_vehicles: ClassVar[bool] = True
    sees_only_meters: ClassVar[bool] = False
    sets_prices: ClassVar[bool] = False
    """Whether sites are billed at its prices, whatever retail tariffs they have."""
    keeps_order: ClassVar[bool] = False
    """Whether records are only moved, and never modulated."""

    @abstractmethod
    def plan(self, day: Day) -> Plan: ...

    def react(self, step: Step) -> Controls | None:
        """Called before each step that has readings before it, if a strategy defines it."""
        return None

    def reacts(self) -> bool:
        return type(self).react is not Strategy.react

    def ignores_yesterday(self) -> bool:
        """Whether its plans never rest on `Day.yesterday`. Only a built-in strategy is taken at its word."""
        return False

    def may_plan_ahead(self) -> bool:
        return all(part.ignores_yesterday() and not origin_of(type(part)) for part in self.parts())

    def parts(self) -> Iterator["Strategy"]:
        """This strategy, and any that it builds on."""
        yield self

    def own_needs(self) -> frozenset[Need]:
        """Its `needs`, unless its options change them."""
        return self.needs

    def requires(self, need: Need) -> bool:
        return any(need in part.own_needs() for part in self.parts())

    def estimator_file(self) -> Path | None:
        """A stored estimator that the DSO must be given."""
        return None

    def wanted_overestimate(self) -> float:
        return 0.0

    def option_problems(self, classes: set[str], used_classes: set[str]) -> Iterator[tuple[str, str]]:
        """Each option that does not fit the study's customer classes, and why."""
        return iter(())

    def site_problems(self, sites: Sequence[Site]) -> Iterator[tuple[str, str]]:
        """The same for the sites."""
        return iter(())


class LoadResponsive(Strategy):
    """A strategy whose prices have slopes."""

    needs = frozenset({"forecast"})
    sets_prices = True

    credits: bool = False
    """Return what the slopes bring in to the sites."""


class ScheduleStrategy(Strategy):
    """A strategy whose plans have a schedule and no prices."""
