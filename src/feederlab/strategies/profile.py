"""Charging prescribed in a file, with a column of kW for each site."""

from feederlab.customers.response import within_limits_kwh
from feederlab.inputs.sources import PowerSource
from feederlab.strategies.base import Day, Plan, ScheduleStrategy


class Profile(ScheduleStrategy, PowerSource):
    name = "profile"

    def plan(self, day: Day) -> Plan:
        assert day.profile_kwh is not None
        return Plan(schedule_kwh=within_limits_kwh(day.profile_kwh, day.charging))
