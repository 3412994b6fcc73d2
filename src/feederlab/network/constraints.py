"""A study's limits as one vector of headroom, so that one program and one method of tightening serve them all.

*Levels* have a column for each meter phase's squared voltage, and then one for each rated phase's loading. A level
that a model does not know, or that is cut off, is infinite. A *network constraint* is one limit on one level.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.network.layout import DEAD_PU

PU_PER_LOADING = 0.1
"""Puts loading on the scale of voltage: half a rating counts as much as the 0.05 pu that voltage may stray."""


class Limit(IntEnum):
    UNDERVOLTAGE = 0
    OVERVOLTAGE = 1
    OVERLOAD = 2

    @property
    def label(self) -> str:
        """Its name in tables and columns."""
        return self.name.lower()


@dataclass(frozen=True)
class NetworkConstraints:
    """Every meter phase's lower limit, then every meter phase's upper one, then the ratings."""

    channels: int
    rated: int
    min_voltage_pu: float
    max_voltage_pu: float
    max_loading_pu: float

    @cached_property
    def limit(self) -> Ints:
        """Each constraint's `Limit`."""
        return np.repeat(np.arange(len(Limit)), [self.channels, self.channels, self.rated])

    @cached_property
    def column(self) -> Ints:
        """Each constraint's column among the levels."""
        return np.concatenate([np.arange(self.channels), np.arange(self.channels + self.rated)])

    @cached_property
    def pu_per_level(self) -> Floats:
        """Near a voltage limit, headroom in squared voltage then reads in pu."""
        return self._scales[self.limit]

    @property
    def _scales(self) -> Floats:
        return np.array([0.5 / self.min_voltage_pu, -0.5 / self.max_voltage_pu, -PU_PER_LOADING])

    @property
    def _bounds(self) -> Floats:
        return np.array([self.min_voltage_pu**2, self.max_voltage_pu**2, self.max_loading_pu])

    def headroom_pu(self, levels: Floats) -> Floats:
        constrained = levels[:, self.column]
        return np.where(np.isinf(constrained), np.inf, self.pu_per_level * (constrained - self._bounds[self.limit]))

    def least_pu(self, headroom_pu: Floats) -> Floats:
        """The least of each `Limit`, over the last axis. A missing value is passed over."""
        least = [np.fmin.reduce(headroom_pu[..., self.limit == limit], axis=-1, initial=np.inf) for limit in Limit]
        return np.stack(least, axis=-1)

    def excess_pu(self, least_pu: Floats) -> Floats:
        """From the least headroom to each `Limit` to how far the voltage or the loading itself is beyond it."""
        under, over, overload = np.maximum(-least_pu, 0)
        lower, upper = self.min_voltage_pu, self.max_voltage_pu
        lowest, highest = np.sqrt([max(lower**2 - 2 * lower * under, 0), upper**2 + 2 * upper * over])
        return np.array([lower - lowest, highest - upper, overload / PU_PER_LOADING])

    def from_other(self, other: "NetworkConstraints", least_pu: Floats) -> Floats:
        """The least headroom to each `Limit`, given that to the limits of `other`."""
        return self._scales * (least_pu / other._scales + other._bounds - self._bounds)

    def tightened(self, by_pu: float) -> "NetworkConstraints":
        limits = self.min_voltage_pu + by_pu, self.max_voltage_pu - by_pu, self.max_loading_pu - by_pu / PU_PER_LOADING
        return NetworkConstraints(self.channels, self.rated, *limits)


def as_levels(voltage_pu: Floats, loading_pu: Floats) -> Floats:
    return np.hstack([np.where(voltage_pu < DEAD_PU, np.inf, voltage_pu**2), loading_pu])
