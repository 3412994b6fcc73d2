"""What is rescheduled, and what comes of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.errors import InputError
from feederlab.customers.devices.span import Devices

ROUNDING_KWH = 1e-9
"""By how much a reading may exceed its limit and still fit."""


@dataclass(frozen=True)
class ChargingSequence:
    """One measured charging session. Its readings may be moved and parted by pauses, but not reordered or resized.

    Parameters
    ----------
    first_step : int
        The step in which it arrives, within the span being planned.
    max_kwh : ndarray, shape (n,)
        The most that it can draw in each step until it leaves. A reading may go only where it fits.
    recorded_kwh : ndarray, shape (n,)
        What it drew in each of those steps. The non-zero entries are the sequence.
    """

    first_step: int
    max_kwh: Floats
    recorded_kwh: Floats


@dataclass(frozen=True)
class Pool:
    """A pooled fleet, which may modulate.

    Parameters
    ----------
    first_step : int
        The step in which it arrives, within the span being planned.
    max_kwh : ndarray, shape (n,)
        The most that it can draw in each step until it leaves.
    kwh : float
        The energy that it must get.
    """

    first_step: int
    max_kwh: Floats
    kwh: float


@dataclass(frozen=True)
class Rescheduled:
    """What `reschedule` gives.

    Attributes
    ----------
    kwh : list of ndarray
        For each session, in the shape of its `recorded_kwh`.
    objective : float
        The cost of this schedule.
    bound : float
        No schedule costs less.
    offset : float
        The part of both that no schedule can change.
    gap : float
        `objective - bound`, as a share of whichever is further from `offset`.
    """

    kwh: list[Floats]
    objective: float
    bound: float
    offset: float = 0.0

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound, self.offset)


@dataclass(frozen=True)
class Shaved:
    """What `shave_peak` gives.

    Attributes
    ----------
    kwh : list of ndarray
        For each session, in the shape of its `recorded_kwh`.
    pool_kwh : list of ndarray
        For each pool, in the shape of its `max_kwh`.
    peak_kwh : float
        The most that sessions, pools and other load draw together in a peak step, or 0 without such a step.
    gap : float
        The larger of the two stages' relative gaps.
    """

    kwh: list[Floats]
    pool_kwh: list[Floats]
    peak_kwh: float
    gap: float


def relative_gap(objective: float, bound: float, offset: float = 0.0) -> float:
    """`objective - bound`, as a share of whichever is further from `offset`. A solver's rounding counts as 0."""
    if objective - bound <= 1e-7 + 1e-10 * abs(objective):
        return 0.0
    return (objective - bound) / max(abs(objective - offset), abs(bound - offset))


def summed_kwh(stays: Sequence[ChargingSequence | Pool], kwh: Iterable[Floats], steps: int) -> Floats:
    """For each step of the span, from an array for each session."""
    total_kwh = np.zeros(steps)
    for session, own_kwh in zip(stays, kwh, strict=True):
        total_kwh[session.first_step : session.first_step + len(own_kwh)] += own_kwh
    return total_kwh


def check_stays(stays: Sequence[ChargingSequence | Pool], steps: int) -> None:
    for at, session in enumerate(stays):
        if fault := _fault(session, steps):
            kind = "pool" if isinstance(session, Pool) else "charge"
            raise InputError.at(None, f"{kind} {at} {fault}")


def _fault(session: ChargingSequence | Pool, steps: int) -> str | None:
    if not 0 <= session.first_step <= steps - len(session.max_kwh):
        return f"does not lie within the {steps:,} steps being planned"
    kwh = np.asarray(session.kwh if isinstance(session, Pool) else session.recorded_kwh)
    if not (np.isfinite(kwh).all() and (kwh >= 0).all() and (session.max_kwh >= 0).all()):
        return "has an energy that is negative or not a number"
    if isinstance(session, Pool):
        fits = kwh <= session.max_kwh.sum() * (1 + 1e-12) + ROUNDING_KWH
    elif kwh.shape == session.max_kwh.shape:
        fits = kwh <= session.max_kwh + ROUNDING_KWH
    else:
        return "has recorded_kwh and max_kwh of different lengths"
    return None if fits.all() else "does not fit within its max_kwh"


def movable(devices: Devices) -> dict[int, ChargingSequence]:
    """By number, the measured sessions that have not begun, and whose charging as measured ends within the span."""
    sessions = {}
    for session in devices.stays:
        count = devices.steps - session.first
        recorded_kwh = session.recorded_kwh
        if session.is_record and not session.has_begun and recorded_kwh.any() and not recorded_kwh[count:].any():
            sessions[session.number] = ChargingSequence(session.first, session.max_kwh[:count], recorded_kwh[:count])
    return sessions
