"""Readings that say nothing about the feeder in service: outages, dead and stuck meters, and codes for no value."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Bools, Complexes, Floats

IN_SERVICE_PU = (0.8, 1.2)
_STUCK_S, _MIN_STUCK_STEPS = 86_400, 12
_ABSURD_POWER = 100  # times what the largest load usually reaches


@dataclass(frozen=True)
class Screened:
    """The readings with NaN for those left out, and how many those were."""

    voltage_pu: Floats
    power_kva: Complexes
    out_of_service: int
    stuck: int
    absurd_power: int


def screen(voltage_pu: Floats, power_kva: Complexes, step_s: int, training_steps: int) -> Screened:
    """The training steps are judged without a look at the later ones."""
    earlier = _faults(voltage_pu[:training_steps], power_kva[:training_steps], step_s)
    is_out, is_stuck, is_frozen, is_absurd = (
        np.vstack([early, whole[training_steps:]])
        for early, whole in zip(earlier, _faults(voltage_pu, power_kva, step_s), strict=True)
    )
    return Screened(
        np.where(is_out | is_stuck, np.nan, voltage_pu),
        np.where(is_frozen | is_absurd, np.nan, power_kva),
        *(int(found.sum()) for found in (is_out, is_stuck, is_absurd)),
    )


def in_service(voltage_pu: Floats) -> Bools:
    return (voltage_pu >= IN_SERVICE_PU[0]) & (voltage_pu <= IN_SERVICE_PU[1])


def _faults(voltage_pu: Floats, power_kva: Complexes, step_s: int) -> tuple[Bools, Bools, Bools, Bools]:
    is_out = ~in_service(voltage_pu) & ~np.isnan(voltage_pu)
    stuck_steps = max(_STUCK_S // step_s, _MIN_STUCK_STEPS)
    is_stuck = _in_long_runs(np.where(is_out, np.nan, voltage_pu), stuck_steps)
    # A load may well be steady; only beside a stuck voltage does that show a frozen meter.
    is_frozen = is_stuck & _in_long_runs(power_kva.real, stuck_steps)
    size_kva = np.hypot(np.nan_to_num(power_kva.real), np.nan_to_num(power_kva.imag))
    is_absurd = size_kva > _ABSURD_POWER * (np.quantile(size_kva, 0.95, axis=0, method="lower").max() or np.inf)
    return is_out, is_stuck, is_frozen, is_absurd


def _in_long_runs(values: Floats, steps: int) -> Bools:
    """Where a meter phase gives the same value that many times running, gaps aside."""
    found = np.zeros(values.shape, dtype=np.bool_)
    for meter_phase, series in enumerate(values.T):
        known = np.flatnonzero(~np.isnan(series))
        runs = np.cumsum(np.diff(series[known], prepend=np.nan) != 0)
        found[known, meter_phase] = np.bincount(runs)[runs] >= steps
    return found
