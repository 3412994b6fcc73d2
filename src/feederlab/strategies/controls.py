"""Acting within the day: what a strategy sees before each step, and what it may set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat

from feederlab.core.arrays import Complexes, Floats
from feederlab.core.errors import RunError, suggestion
from feederlab.customers.sites import Site
from feederlab.customers.status import SiteStatus
from feederlab.network.layout import Layout

Phase = Literal["A", "B", "C"]
Tap = Annotated[int, Field(ge=-100, le=100)]


@dataclass(frozen=True)
class Step:
    """A step that is about to begin, as the DSO sees it.

    Attributes
    ----------
    time : datetime
        When it begins.
    step_h : float
        How long it lasts.
    sites : sequence of Site
        As in `Day.sites`.
    layout : Layout
        The meters, their phases and the rated assets.
    voltage_pu, power_kva : ndarray, shape (meter phases,)
        The readings of the step before. One that was dropped is NaN.
    loading_pu : ndarray, shape (rated phases,)
        The same for the rated assets.
    statuses : mapping of str to SiteStatus
        By the site's name: what is plugged in, when it leaves, and the energy that is still due.
    """

    time: datetime
    step_h: float
    sites: Sequence[Site]
    layout: Layout
    voltage_pu: Floats
    power_kva: Complexes
    loading_pu: Floats
    statuses: Mapping[str, SiteStatus] = field(default_factory=dict)

    def status_of(self, site: str) -> SiteStatus:
        """An empty one for a site that has not told of itself."""
        if site in self.statuses:
            return self.statuses[site]
        if site not in (names := {each.name for each in self.sites}):
            raise RunError(f"the study has no site {site!r}{suggestion(site, names)}")
        return SiteStatus()

    def voltage_at(self, meter: str) -> float:
        """On its lowest phase."""
        return float(self.voltage_pu[self.layout.meter_of_channel == self.layout.index_of[meter]].min())


class Controls(BaseModel):
    """What a strategy sets for a step. `max_kw` and `kvar` hold for that step only; taps and capacitors stay as set.

    Attributes
    ----------
    max_kw : dict of str to float
        By site: the most that its devices may draw together.
    kvar : dict of str to float
        By site: the reactive power that they draw. A negative one raises the voltage.
    taps : dict
        By regulator: its tap, for all its phases or as a dict by phase.
    capacitors : dict
        By capacitor: whether it is closed, for all its phases or as a dict by phase.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    max_kw: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    kvar: dict[str, float] = Field(default_factory=dict)
    taps: dict[str, Tap | dict[Phase, Tap]] = Field(default_factory=dict)
    capacitors: dict[str, bool | dict[Phase, bool]] = Field(default_factory=dict)
