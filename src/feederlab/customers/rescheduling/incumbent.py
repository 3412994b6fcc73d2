"""The best schedule so far, judged by the true cost."""

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.core.errors import RunError
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.customers.rescheduling.program import CostProgram, minimum


class Incumbent:
    def __init__(self, readings: PlaceableReadings, program: CostProgram, start: Ints) -> None:
        self._readings, self._load, self._highs = readings, program.load, program.highs()
        self.schedule, self.objective = start, np.inf
        self.values: Floats = np.zeros(0)
        """Of the program's columns."""
        if not self.offer(start):
            raise RunError("no schedule was found: the cost's constraints do not allow the charging as recorded")

    def offer(self, schedule: Ints, *, wins_ties: bool = False) -> bool:
        """Whether the schedule was taken."""
        kwh = self._readings.load_kwh(schedule)
        self._highs.changeColsBounds(len(kwh), self._load, kwh, kwh)
        objective = minimum(self._highs)
        rounding = 1e-9 + 1e-13 * abs(objective)
        if objective == np.inf or objective > self.objective + (rounding if wins_ties else -rounding):
            return False
        self.schedule, self.objective = schedule.copy(), objective
        self.values = np.array(self._highs.getSolution().col_value)
        return True
