"""What a group of sites did on a day. Arrays of power have a row per step and a column per site."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from feederlab.core.arrays import Floats

if TYPE_CHECKING:
    from feederlab.customers.devices.timeline import Account


@dataclass(frozen=True)
class DayOfDevices:
    battery_kw: Floats
    pv_kw: Floats
    curtailed_kw: Floats
    battery_kwh: Floats
    v2g_kwh: Floats
    """What each holds after the step."""
    records: Floats
    """A row for each step in which a record charges: the site's column, the record's number, the step and the kWh."""


@dataclass(frozen=True)
class DayOfCharging:
    ev_kw: Floats
    wanted_kwh: Floats
    delivered_kwh: Floats
    """Per site, for the stay that begins on the day; at a site with devices, for those that end on it."""
    devices: DayOfDevices | None = None

    @property
    def unmet_kwh(self) -> Floats:
        return np.maximum(np.round(self.wanted_kwh - self.delivered_kwh, 5), 0)

    @property
    def kw(self) -> Floats:
        """All devices together."""
        return self.ev_kw if self.devices is None else self.ev_kw + self.devices.battery_kw - self.devices.pv_kw

    def arrays(self) -> dict[str, Floats]:
        own = {name: array for name, array in vars(self).items() if name != "devices"}
        return own | (vars(self.devices) if self.devices else {})


def with_accounts(plain: DayOfCharging, accounts: Mapping[int, "Account"], steps: slice) -> DayOfCharging:
    """Adds what the accounts, by their sites' columns, hold for those steps."""
    ev_kw, wanted_kwh, delivered_kwh = plain.ev_kw.copy(), plain.wanted_kwh.copy(), plain.delivered_kwh.copy()
    battery_kw, pv_kw, curtailed_kw, battery_kwh, v2g_kwh = np.zeros((5, *ev_kw.shape))
    records = [np.zeros((0, 4))]
    for column, account in accounts.items():
        timeline, step_h = account.timeline, account.timeline.calendar.step_h
        ev_kw[:, column], battery_kw[:, column] = account.ev_kwh[steps] / step_h, account.battery_kwh[steps] / step_h
        pv_kw[:, column] = account.pv_kwh[steps] / step_h
        curtailed_kw[:, column] = (timeline.pv_kwh[steps] - account.pv_kwh[steps]) / step_h
        battery_kwh[:, column] = account.held_kwh(steps, in_vehicles=False)
        v2g_kwh[:, column] = account.held_kwh(steps, in_vehicles=True)
        wanted_kwh[column], delivered_kwh[column] = account.wanted_and_delivered_kwh(steps)
        for number in (number for number in timeline.touching(steps) if timeline.stays[number].is_record):
            kwh = account.stay_kwh[number]
            at = timeline.stays[number].first + np.arange(len(kwh))
            rows = np.column_stack(np.broadcast_arrays(column, number, at, kwh))
            records.append(rows[(kwh.round(9) > 0) & (steps.start <= at) & (at < steps.stop)])
    devices = DayOfDevices(battery_kw, pv_kw, curtailed_kw, battery_kwh, v2g_kwh, np.vstack(records))
    return DayOfCharging(ev_kw, wanted_kwh, delivered_kwh, devices)
