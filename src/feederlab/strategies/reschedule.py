"""Each site moves its records for the lowest bill, and never modulates them: Kara et al., section 4."""

from typing import Any

from feederlab.strategies.base import Gap
from feederlab.strategies.tariff import TariffStrategy


class Reschedule(TariffStrategy):
    name = "reschedule"
    keeps_order = True

    gap: Gap = 0.01

    def planning(self) -> dict[str, Any]:
        return super().planning() | {"order_gap": self.gap}
