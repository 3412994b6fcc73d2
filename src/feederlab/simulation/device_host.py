"""Sites with devices from day to day: each plans today and tomorrow, and carries out today."""

from collections.abc import Sequence

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.devices.response import best_response, follow
from feederlab.customers.devices.span import Devices
from feederlab.customers.devices.timeline import Account
from feederlab.customers.devices.uncontrolled import uncontrolled
from feederlab.simulation.setup import Setup
from feederlab.tariffs.curves import PriceCurves


class DeviceHost:
    def __init__(self, setup: Setup, group: slice, building_kw: Floats, market_per_kwh: Floats) -> None:
        self._calendar, self._market_per_kwh = setup.calendar, market_per_kwh
        hosted = range(len(setup.sites))[group]
        self.accounts = {
            row - hosted.start: Account(setup.timeline(row, building_kw)) for row in setup.device_rows if row in hosted
        }
        """By the site's place in the group."""
        self._before = sum(row < hosted.start for row in setup.device_rows)

    def operate(self, day: int, steps: slice, signal: PriceCurves | Floats, pinned_kwh: Sequence[Floats]) -> None:
        for position, (row, account) in enumerate(self.accounts.items(), self._before):
            devices = account.span(steps)
            if not isinstance(signal, PriceCurves):
                operation = follow(_pinned(devices, pinned_kwh[position]) if pinned_kwh else devices, signal[row])
            elif account.timeline.site.ignores_prices:
                operation = uncontrolled(devices)
            else:
                operation = best_response(devices, signal.beta[row], signal.alpha[row], self._market_per_kwh[steps])
            account.enter(self._calendar.steps_of(day), devices, operation)


def _pinned(devices: Devices, stays_kwh: Floats) -> Devices:
    ends = np.cumsum([stay.within(devices.steps).stop - stay.first for stay in devices.stays], dtype=np.int64)
    return devices.pinning(dict(zip((stay.number for stay in devices.stays), np.split(stays_kwh, ends), strict=False)))
