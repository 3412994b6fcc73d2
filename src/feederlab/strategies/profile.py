"""Charging prescribed in a file, with a column of kW for each site."""

from feederlab.customers.devices.response import follow
from feederlab.customers.response import within_limits_kwh
from feederlab.inputs.sources import PowerSource
from feederlab.strategies.base import Day, Plan, ScheduleStrategy


class Profile(ScheduleStrategy, PowerSource):
    name = "profile"

    def plan(self, day: Day) -> Plan:
        assert day.profile_kwh is not None
        schedule_kwh = within_limits_kwh(day.profile_kwh, day.charging)
        for row, devices in day.charging.devices.items():
            schedule_kwh[row] = follow(devices, day.profile_kwh[row]).kwh
        return Plan(schedule_kwh=schedule_kwh)
