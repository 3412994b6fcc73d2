"""Evens out what the stations pay, by moving the level of each one's prices.

A station shifts energy by the differences between its prices, so the level changes its bill and hardly its load.
"""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Bools, Floats
from feederlab.optimize.program import Builder
from feederlab.optimize.solvers import solve_quadratic

_NO_ENERGY_KWH = 1e-6


@dataclass(frozen=True)
class Equity:
    """Arrays of prices and of metered energy have a row per station, and a column per step."""

    weight: float
    price_scale_per_kwh: float
    earlier: Floats
    """Each station's measure up to this day."""
    incomes: Floats | None = None
    """Over the whole study. With them the measure is the energy burden, and else the summed price of equation 17."""
    revenue: float | None = None
    """What the bills must add up to."""
    is_billed: Bools | bool = True
    """The steps whose prices are final. The rest were priced yesterday, or will be again."""

    def bills(self, paid_per_kwh: Floats, metered_kwh: Floats) -> float:
        return float((paid_per_kwh * metered_kwh * self.is_billed).sum())

    def measures(self, paid_per_kwh: Floats, metered_kwh: Floats) -> Floats:
        return np.asarray(self.earlier + (self._weights(metered_kwh) * paid_per_kwh).sum(axis=1))

    def levels(self, paid_per_kwh: Floats, metered_kwh: Floats, levels_per_kwh: Floats) -> Floats:
        """The levels to take the place of those that are in `paid_per_kwh`.

        They minimise half their mean square, in units of the price scale, plus `weight` times equation 18's spread.
        """
        scale, count = self.price_scale_per_kwh, len(levels_per_kwh)
        bare_per_kwh = paid_per_kwh - levels_per_kwh[:, None]
        gains = self._weights(metered_kwh).sum(axis=1) * scale
        unit, none = float(np.abs(gains).mean()) or 1.0, np.zeros(count)
        builder = Builder()
        levels = builder.columns(none - np.inf, np.inf)
        for sign in (1, -1):
            rows = builder.rows(-self.measures(bare_per_kwh, metered_kwh) / unit)
            builder.put(rows, levels, gains / unit)
            builder.put(rows, builder.columns(-np.inf, np.inf, sign * self.weight), -1)
            builder.put(rows, builder.columns(none, np.inf), sign)
        energy_kwh = (metered_kwh * self.is_billed).sum(axis=1)
        if self.revenue is not None and (total_kwh := np.abs(energy_kwh).sum()) > _NO_ENERGY_KWH:
            lacking = self.revenue - self.bills(bare_per_kwh, metered_kwh)
            builder.put(builder.rows(lacking / scale / total_kwh), levels, energy_kwh / total_kwh)
        program = builder.build()
        squares = np.where(np.arange(len(program.cost)) < count, 0.5 / count, 0)
        return scale * solve_quadratic(program, squares)[levels]

    def _weights(self, metered_kwh: Floats) -> Floats:
        weights = np.ones_like(metered_kwh) if self.incomes is None else metered_kwh / self.incomes[:, None]
        return weights * self.is_billed
