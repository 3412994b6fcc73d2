"""What a simulated device draws, and what goes wrong with each of its readings."""

import asyncio
import math
from enum import Enum, auto

from feederlab.hardware.device import Reading
from feederlab.hardware.keys import Simulation

ABSURD_KW = 1e6


class Fault(Enum):
    DROP = auto()
    NOT_A_NUMBER = auto()
    OUT_OF_RANGE = auto()
    MALFORMED = auto()
    OLD = auto()


_NONSENSE = (Fault.NOT_A_NUMBER, Fault.OUT_OF_RANGE, Fault.MALFORMED, Fault.OLD)
"""Sent in turn."""


class Behaviour:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._readings = simulation, 0

    def drawn(self, setting_kw: float) -> Reading:
        p_kw = self._simulation.draws * setting_kw
        return Reading(p_kw, abs(p_kw) * math.tan(math.acos(self._simulation.power_factor)))

    async def measure(self, setting_kw: float) -> tuple[Reading, Fault | None]:
        """The next reading as it is to be reported, once it is due."""
        simulation, number = self._simulation, self._readings
        self._readings += 1
        reading, fault = self.drawn(setting_kw), None
        if number in simulation.late_at:
            await asyncio.sleep(simulation.late_s)
        if number in simulation.drop_at:
            fault = Fault.DROP
        elif number in simulation.nonsense_at:
            fault = _NONSENSE[sorted(simulation.nonsense_at).index(number) % len(_NONSENSE)]
        if fault in (Fault.NOT_A_NUMBER, Fault.OUT_OF_RANGE):
            reading = Reading(math.nan if fault is Fault.NOT_A_NUMBER else ABSURD_KW)
        return reading, fault
