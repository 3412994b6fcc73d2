"""Charging prescribed in a file, with a column of kW for each site."""

from feederlab.customers.devices.response import follow
from feederlab.customers.response import within_limits_kwh
from feederlab.inputs.sources import PowerSource
from feederlab.strategies.base import Day, Plan, Requirements, ScheduleStrategy


class Profile(ScheduleStrategy, PowerSource):
    name = "profile"
    requires = Requirements(is_prescribed=True)

    def plan(self, day: Day) -> Plan:
        assert day.profile_kwh is not None
        is_target = day.background_kva is not None
        if not (day.forecast.is_perfect or is_target):  # only the sites know how much of it they can take
            return Plan(schedule_kwh=day.profile_kwh)
        schedule_kwh = within_limits_kwh(day.profile_kwh, day.charging)
        for row, devices in day.charging.devices.items():
            schedule_kwh[row] = follow(devices, day.profile_kwh[row]).kwh
        return Plan(schedule_kwh=schedule_kwh)
