"""Every vehicle charges at full power from the start of its window."""

from feederlab.customers.response import earliest_kwh
from feederlab.strategies.base import Day, Plan, ScheduleStrategy


class Uncontrolled(ScheduleStrategy):
    name = "uncontrolled"

    def plan(self, day: Day) -> Plan:
        return Plan(schedule_kwh=earliest_kwh(day.charging))
