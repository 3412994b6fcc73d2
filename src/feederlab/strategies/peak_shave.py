"""The DSO moves all sites' charging out of the peak hours, keeping each record's order: Kara et al., section 5."""

import numpy as np
from pydantic import PrivateAttr

from feederlab.core.arrays import Floats
from feederlab.core.window import within_window
from feederlab.customers.devices.span import Devices, SessionSpan
from feederlab.customers.devices.uncontrolled import uncontrolled, uncontrolled_kwh
from feederlab.customers.rescheduling import Pool, shave_peak
from feederlab.customers.rescheduling.sequences import movable
from feederlab.customers.sites import carried_over, horizon_days
from feederlab.strategies.base import Day, Gap, Plan, Requirements, ScheduleStrategy

_Key = tuple[int, int]
"""A site's row, and a stay's number there."""


class PeakShave(ScheduleStrategy):
    """A pooled fleet has no recorded sequence, so it is modulated. All other devices are left uncontrolled."""

    name = "peak-shave"
    requires = Requirements(keeps_order=True)

    gap: Gap = 0.01

    _fleets_kwh: Floats | None = PrivateAttr(default=None)
    _overnight_kwh: dict[_Key, Floats] = PrivateAttr(default_factory=dict)

    def plan(self, day: Day) -> Plan:
        charging, today = day.charging, day.steps_today
        if not day.index:
            self._fleets_kwh, self._overnight_kwh = np.zeros((len(day.sites), 0)), {}
        if not day.forecast.knows_sessions:  # yesterday's plan was for sessions that never came
            self._overnight_kwh = {}
        assert self._fleets_kwh is not None
        stays = {(row, stay.number): stay for row, devices in charging.devices.items() for stay in devices.stays}
        charges = {
            (row, number): charge
            for row, devices in charging.devices.items()
            for number, charge in movable(devices).items()
            if charge.first_step < today
        }
        pools = {
            key: _pool(stay, charging.devices[key[0]])
            for key, stay in stays.items()
            if not (stay.is_record or stay.has_begun) and stay.first < today
        }
        fleets = np.flatnonzero(charging.possible_kwh)
        unplanned = {key: np.zeros(0) for key, stay in stays.items() if stay.first >= today or key in charges | pools}
        other_kwh = carried_over(self._fleets_kwh, day.calendar, day.index, horizon_days(day.sites)).sum(axis=0)
        other_kwh += sum(uncontrolled(site).ev_kwh for site in _pinned(day, self._overnight_kwh | unplanned).values())
        shaved = shave_peak(
            list(charges.values()),
            within_window(day.peak_hours, day.calendar, charging.steps),
            pools=[*pools.values(), *(Pool(0, charging.max_kwh[row], charging.possible_kwh[row]) for row in fleets)],
            other_kwh=other_kwh,
            gap=self.gap,
        )
        moved = self._overnight_kwh | dict(zip([*charges, *pools], [*shaved.kwh, *shaved.pool_kwh], strict=False))
        self._overnight_kwh = {
            key: kwh[today - stays[key].first :] for key, kwh in moved.items() if stays[key].stop > today
        }
        self._fleets_kwh = np.zeros_like(charging.max_kwh)
        self._fleets_kwh[fleets] = np.reshape(shaved.pool_kwh[len(pools) :], (-1, charging.max_kwh.shape[1]))
        schedule_kwh, pinned = self._fleets_kwh.copy(), _pinned(day, moved)
        for row, devices in pinned.items():
            schedule_kwh[row] = uncontrolled_kwh(devices)
        stay_kwh = [np.concatenate([[], *uncontrolled(devices).stay_kwh]) for devices in pinned.values()]
        return Plan(schedule_kwh=schedule_kwh, stay_kwh=stay_kwh, gap=shaved.gap)


def _pool(stay: SessionSpan, devices: Devices) -> Pool:
    steps = stay.within(devices.steps)
    max_kwh = np.minimum(
        stay.max_kwh[: steps.stop - steps.start], (devices.most_kwh - devices.ev_load_kwh + devices.pv_kwh)[steps]
    )
    return Pool(stay.first, max_kwh, min(stay.wanted_kwh, float(max_kwh.sum())))


def _pinned(day: Day, kwh_by_stay: dict[_Key, Floats]) -> dict[int, Devices]:
    by_row: dict[int, dict[int, Floats]] = {row: {} for row in day.charging.devices}
    for (row, number), kwh in kwh_by_stay.items():
        by_row[row][number] = kwh
    return {row: devices.pinning(by_row[row]) for row, devices in day.charging.devices.items()}
