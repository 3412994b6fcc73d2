"""Load-responsive prices: a price that rises in a straight line with the energy bought in the step."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Floats


@dataclass(frozen=True)
class PriceCurves:
    """Buying x kWh in a step costs `(beta + alpha * x) * x`. A row per site, a column per step.

    Phanivong and Callaway, *A Linear Pricing Mechanism for Load Management in Day-Ahead Retail Energy
    Markets*, equations 2 and 3.
    """

    beta: Floats
    """Per kWh."""
    alpha: Floats
    """Per kWh squared, for the energy of one step. Never negative."""

    @classmethod
    def over(cls, price_per_kwh: Floats, sites: int, alpha: Floats | float = 0.0) -> "PriceCurves":
        """The same intercepts for every site."""
        beta = np.tile(price_per_kwh, (sites, 1))
        return cls(beta, np.zeros_like(beta) + alpha)


def convert_alpha(alpha: Floats, from_interval_s: float, to_interval_s: float) -> Floats:
    """The slope that gives a steady load the same price when it is billed over another interval."""
    return alpha * from_interval_s / to_interval_s
