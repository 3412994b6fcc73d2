"""Nodal prices from the duals of the DSO's own plan: Balogun et al., section II-E."""

from pydantic import PositiveFloat

from feederlab.strategies.base import Day
from feederlab.strategies.nodal_pricing.icd import icd
from feederlab.strategies.nodal_pricing.problem import FoundPrices, PricingProblem
from feederlab.strategies.nodal_pricing.strategy import Iterations, NodalPrices, cost_per_pu2


class NodalIcd(NodalPrices):
    name = "nodal-icd"

    voltage_weight: PositiveFloat = 1.0
    iterations: Iterations = 20

    def solve(self, problem: PricingProblem, day: Day) -> FoundPrices:
        cost = cost_per_pu2(
            problem.stations, problem.deviation, problem.equity.price_scale_per_kwh, self.voltage_weight
        )
        return icd(problem, cost, self.iterations)
