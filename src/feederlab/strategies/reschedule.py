"""Each site moves its records for the lowest bill, and never modulates them: Kara et al., section 4."""

from dataclasses import replace
from typing import Any

from feederlab.strategies.base import Gap, Requirements
from feederlab.strategies.tariff import TariffStrategy


class Reschedule(TariffStrategy):
    name = "reschedule"

    gap: Gap = 0.01

    @property
    def requires(self) -> Requirements:
        return replace(super().requires, keeps_order=True)

    def planning(self) -> dict[str, Any]:
        return super().planning() | {"order_gap": self.gap}
