"""Every vehicle charges at full power from the start of its window."""

from feederlab.customers.devices.uncontrolled import uncontrolled_kwh
from feederlab.customers.response import earliest_kwh
from feederlab.strategies.base import Day, Plan, Requirements, ScheduleStrategy


class Uncontrolled(ScheduleStrategy):
    name = "uncontrolled"

    @property
    def requires(self) -> Requirements:
        """A subclass with a `plan` of its own does steer the sites."""
        return Requirements(is_uncontrolled=type(self).plan is Uncontrolled.plan)

    def plan(self, day: Day) -> Plan:
        schedule_kwh = earliest_kwh(day.charging)
        for row, devices in day.charging.devices.items():
            schedule_kwh[row] = uncontrolled_kwh(devices)
        return Plan(schedule_kwh=schedule_kwh)
