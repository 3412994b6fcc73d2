"""A day's pricing problem, and what some prices make of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.strategies.nodal_pricing.deviation import Deviation
from feederlab.strategies.nodal_pricing.equity import Equity
from feederlab.strategies.nodal_pricing.station import Station

_SETTLED_SHARE = 1e-8
"""Of the price scale: a change of level that is not worth another round."""


@dataclass(frozen=True)
class PriceTrial:
    """Prices, and what the stations would do with them. Arrays have a row per station and a column per step."""

    beta: Floats
    levels_per_kwh: Floats
    columns: list[Floats]
    kwh: Floats
    deviation_pu: float
    measures: Floats
    revenue: float
    next_levels_per_kwh: Floats

    @property
    def spread(self) -> float:
        return float(np.ptp(self.measures))

    @property
    def unsettled_per_kwh(self) -> float:
        return float(np.abs(self.next_levels_per_kwh - self.levels_per_kwh).max())


@dataclass(frozen=True)
class FoundPrices:
    best: PriceTrial
    history: list[PriceTrial] = field(repr=False)
    has_converged: bool


@dataclass(frozen=True)
class PricingProblem:
    stations: Sequence[Station]
    deviation: Deviation
    equity: Equity
    bounds_per_kwh: tuple[float, float] = (-np.inf, np.inf)

    @property
    def alpha(self) -> Floats:
        return np.array([station.alpha for station in self.stations])

    def try_prices(self, beta: Floats, levels_per_kwh: Floats) -> PriceTrial:
        """`beta` holds those levels already."""
        beta = np.clip(beta, *self.bounds_per_kwh)
        columns = [station.respond(prices) for station, prices in zip(self.stations, beta, strict=True)]
        pairs = list(zip(self.stations, columns, strict=True))
        kwh = np.array([x[station.layout.net] for station, x in pairs])
        metered_kwh = np.array([station.other_kwh + x[station.layout.priced] for station, x in pairs])
        paid_per_kwh = beta + self.alpha * metered_kwh
        return PriceTrial(
            beta=beta,
            levels_per_kwh=levels_per_kwh,
            columns=columns,
            kwh=kwh,
            deviation_pu=self.deviation.pu(kwh),
            measures=self.equity.measures(paid_per_kwh, metered_kwh),
            revenue=self.equity.bills(paid_per_kwh, metered_kwh),
            next_levels_per_kwh=self.equity.levels(paid_per_kwh, metered_kwh, levels_per_kwh),
        )

    def settle(self, prices_at: Callable[[Floats], Floats], levels_per_kwh: Floats, rounds: int) -> FoundPrices:
        """Sets the levels anew until they stay. The best round is the one that asks for the least change."""
        history, enough_per_kwh = [], _SETTLED_SHARE * self.equity.price_scale_per_kwh
        for _ in range(rounds):
            history.append(trial := self.try_prices(prices_at(levels_per_kwh), levels_per_kwh))
            if trial.unsettled_per_kwh <= enough_per_kwh:
                return FoundPrices(trial, history, True)
            levels_per_kwh = trial.next_levels_per_kwh
        return FoundPrices(min(history, key=lambda trial: trial.unsettled_per_kwh), history, False)
