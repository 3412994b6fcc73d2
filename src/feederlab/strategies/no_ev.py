"""The feeder as it is today."""

import numpy as np

from feederlab.strategies.base import Day, Plan, Requirements, Strategy


class NoEv(Strategy):
    name = "no-ev"
    requires = Requirements(has_vehicles=False)

    def plan(self, day: Day) -> Plan:
        return Plan(schedule_kwh=np.zeros_like(day.charging.max_kwh))
