"""The interface of a DSO strategy: one method, from what the DSO knows of a day to its plan."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal

from feederlab.arrays import Complexes, Floats, Ints
from feederlab.customers.sites import ChargingDay, Site
from feederlab.network.layout import Layout
from feederlab.study.calendar import Calendar
from feederlab.study.spec import Spec
from feederlab.tariffs.curves import PriceCurves

if TYPE_CHECKING:
    from feederlab.network.outlook import NetworkOutlook

Need = Literal["forecast", "network", "rehearsal", "history"]


@dataclass(frozen=True)
class MeterHistory:
    """The readings of the history days: a row per step, a column per channel."""

    voltage_pu: Floats
    power_kva: Complexes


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
    tomorrow: ChargingDay | None = None
    """The next day's stays, up to its midnight, where today's reach into that day."""
    background_kva: Complexes | None = None
    """The forecast of each channel's load, with the charging that earlier plans put into these steps."""
    network: "NetworkOutlook | None" = None
    rehearse: Callable[[Floats], Floats | None] | None = None
    """Tries the sites' kWh for the day's first steps in GridLAB-D. There is none where the model is exact."""
    history: MeterHistory | None = None
    profile_kwh: Floats | None = None
    """The charging that the study's file prescribes, for the `profile` strategy."""

    @cached_property
    def meter_of_site(self) -> Ints:
        return self.layout.indices(site.meter for site in self.sites)

    def load_kva(self, steps: Ints, ev_kwh: Floats) -> Complexes:
        """Each channel's load at those steps, given the sites' kWh with a column for each."""
        assert self.background_kva is not None
        ev_kw = self.layout.gather(ev_kwh.T / self.calendar.step_h, self.meter_of_site)
        return self.background_kva[steps] + self.layout.spread(ev_kw)


@dataclass(frozen=True)
class Plan:
    """Arrays have a row per site and a column per step of the day."""

    prices: PriceCurves | None = None
    """If given, this is all that customers see."""
    schedule_kwh: Floats | None = None
    """Without `prices`, the schedule that sites follow. With them, the DSO's private target."""
    shortfall_pu: float = 0.0
    """How far below the limit the DSO expects the voltage to fall, where no schedule can hold it."""


class Strategy(Spec):
    """A strategy's fields are its options in the study file."""

    name: ClassVar[str]
    needs: ClassVar[frozenset[Need]] = frozenset()
    has_vehicles: ClassVar[bool] = True

    @abstractmethod
    def plan(self, day: Day) -> Plan: ...

    def parts(self) -> Iterator["Strategy"]:
        """This strategy, and any that it builds on."""
        yield self

    def requires(self, need: Need) -> bool:
        return any(need in part.needs for part in self.parts())

    def option_problems(self, classes: set[str], used_classes: set[str]) -> Iterator[tuple[str, str]]:
        """Each option that does not fit the study's customer classes, and why."""
        return iter(())


class ScheduleStrategy(Strategy):
    """A strategy whose plans have a schedule and no prices."""
