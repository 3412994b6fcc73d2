"""Acting within the day: what a strategy sees before each step, and what it may set."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat

from feederlab.core.arrays import Complexes, Floats
from feederlab.customers.sites import Site
from feederlab.network.layout import Layout

Phase = Literal["A", "B", "C"]
Tap = Annotated[int, Field(ge=-100, le=100)]


@dataclass(frozen=True)
class Step:
    """A step that is about to begin, with the readings of the one before. Arrays have a value per channel."""

    time: datetime
    step_h: float
    sites: Sequence[Site]
    layout: Layout
    voltage_pu: Floats
    """A reading that was dropped is NaN."""
    power_kva: Complexes
    loading_pu: Floats
    """Per rated phase."""

    def voltage_at(self, meter: str) -> float:
        """On its lowest phase."""
        return float(self.voltage_pu[self.layout.meter_of_channel == self.layout.index_of[meter]].min())


class Controls(BaseModel):
    """`max_kw` and `kvar` hold for this step only. Taps and capacitors stay where they are set."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    max_kw: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """By site: the most that its devices may draw."""
    kvar: dict[str, float] = Field(default_factory=dict)
    """By site: the reactive power that they draw. A negative one raises the voltage."""
    taps: dict[str, Tap | dict[Phase, Tap]] = Field(default_factory=dict)
    """By regulator: for all its phases, or for each."""
    capacitors: dict[str, bool | dict[Phase, bool]] = Field(default_factory=dict)
    """By capacitor: whether it is closed."""
