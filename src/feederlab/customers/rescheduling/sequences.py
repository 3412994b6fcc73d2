"""What is rescheduled, and what comes of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.errors import InputError
from feederlab.customers.devices.span import Devices

ROUNDING_KWH = 1e-9
"""By how much a reading may exceed its room and still fit."""


@dataclass(frozen=True)
class ChargingSequence:
    """One vehicle's stay. Its readings may be moved and parted by pauses, but not reordered or resized."""

    first_step: int
    """Of the span being planned."""
    max_kwh: Floats
    """For each step of the stay. A reading may go only where it fits."""
    recorded_kwh: Floats
    """For each step of the stay. Its non-zero entries are the sequence."""


@dataclass(frozen=True)
class Pool:
    """A pooled fleet, which may modulate."""

    first_step: int
    max_kwh: Floats
    kwh: float


@dataclass(frozen=True)
class Rescheduled:
    kwh: list[Floats]
    """For each charge, like its `recorded_kwh`."""
    objective: float
    bound: float
    """No schedule has a lower objective."""
    offset: float = 0.0
    """The part of both that no schedule can change."""

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound, self.offset)


@dataclass(frozen=True)
class Shaved:
    kwh: list[Floats]
    """For each charge, like its `recorded_kwh`."""
    pool_kwh: list[Floats]
    """For each pool, like its `max_kwh`."""
    peak_kwh: float
    """The most that charges, pools and other load draw together in a peak step, or 0 without such a step."""
    gap: float
    """The larger of the two stages'."""


def relative_gap(objective: float, bound: float, offset: float = 0.0) -> float:
    """`objective - bound`, as a share of whichever is further from `offset`. A solver's rounding counts as 0."""
    if objective - bound <= 1e-7 + 1e-10 * abs(objective):
        return 0.0
    return (objective - bound) / max(abs(objective - offset), abs(bound - offset))


def summed_kwh(stays: Sequence[ChargingSequence | Pool], kwh: Iterable[Floats], steps: int) -> Floats:
    """For each step of the span, from an array for each stay."""
    total_kwh = np.zeros(steps)
    for stay, own_kwh in zip(stays, kwh, strict=True):
        total_kwh[stay.first_step : stay.first_step + len(own_kwh)] += own_kwh
    return total_kwh


def check_stays(stays: Sequence[ChargingSequence | Pool], steps: int) -> None:
    for at, stay in enumerate(stays):
        if fault := _fault(stay, steps):
            raise InputError.at(None, f"{type(stay).__name__.lower()} {at} {fault}")


def _fault(stay: ChargingSequence | Pool, steps: int) -> str | None:
    if not 0 <= stay.first_step <= steps - len(stay.max_kwh):
        return f"does not lie within the {steps:,} steps being planned"
    kwh = np.asarray(stay.kwh if isinstance(stay, Pool) else stay.recorded_kwh)
    if not (np.isfinite(kwh).all() and (kwh >= 0).all() and (stay.max_kwh >= 0).all()):
        return "has an energy that is negative or not a number"
    if isinstance(stay, Pool):
        fits = kwh <= stay.max_kwh.sum() * (1 + 1e-12) + ROUNDING_KWH
    elif kwh.shape == stay.max_kwh.shape:
        fits = kwh <= stay.max_kwh + ROUNDING_KWH
    else:
        return "has recorded_kwh and max_kwh of different lengths"
    return None if fits.all() else "does not fit within its max_kwh"


def movable(devices: Devices) -> dict[int, ChargingSequence]:
    """By the stay's number: the records that have not begun, and whose charging as recorded ends within the span."""
    charges = {}
    for stay in devices.stays:
        count, recorded_kwh = devices.steps - stay.first, stay.recorded_kwh
        if stay.is_record and not stay.has_begun and recorded_kwh.any() and not recorded_kwh[count:].any():
            charges[stay.number] = ChargingSequence(stay.first, stay.max_kwh[:count], recorded_kwh[:count])
    return charges
