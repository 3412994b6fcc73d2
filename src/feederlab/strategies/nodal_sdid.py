"""Nodal prices by descent through the stations' own problems: Balogun et al., section II-F."""

from typing import Annotated

from pydantic import Field

from feederlab.core.random_streams import Draw, random_stream
from feederlab.strategies.base import Day
from feederlab.strategies.nodal_pricing.problem import FoundPrices, PricingProblem
from feederlab.strategies.nodal_pricing.sdid import sdid
from feederlab.strategies.nodal_pricing.strategy import Iterations, NodalPrices

Share = Annotated[float, Field(gt=0, le=1)]


class NodalSdid(NodalPrices):
    name = "nodal-sdid"

    iterations: Iterations = 100
    step: Share = 0.02
    decay: Share = 0.93

    def solve(self, problem: PricingProblem, day: Day) -> FoundPrices:
        random = random_stream(day.seed, Draw.NODAL_START, day.index)
        return sdid(problem, random, self.iterations, self.step, self.decay)
