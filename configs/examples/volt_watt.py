"""A plug-in: chargers that follow the hourly price, and ease off as their own voltage sags."""

import numpy as np
from pydantic import PrivateAttr

from feederlab.strategies.controls import Controls, Step
from feederlab.strategies.day_ahead import DayAhead


class VoltWatt(DayAhead):
    full_pu: float = 0.975
    """Full power at this voltage and above."""
    none_pu: float = 0.955
    """No power at this voltage and below."""
    gain: float = 0.3
    """The reading is a step old, so going all the way to the curve at once would swing."""

    _shares: dict[str, float] = PrivateAttr(default_factory=dict)

    def react(self, step: Step) -> Controls:
        max_kw = {}
        for site in step.sites:
            wanted = np.interp(step.voltage_at(site.meter), [self.none_pu, self.full_pu], [0, 1])
            share = self._shares.get(site.name, 1.0)
            if np.isfinite(wanted):  # a reading may be dropped
                share = self._shares[site.name] = share + self.gain * (float(wanted) - share)
            max_kw[site.name] = share * max(site.fleet_kw, step.status_of(site.name).rated_kw)
        return Controls(max_kw=max_kw)
