"""Load-responsive prices that are steepest where energy is cheapest: Phanivong and Callaway, section IV."""

from collections.abc import Iterator

import numpy as np
from pydantic import NonNegativeFloat, field_validator

from feederlab.core.arrays import Floats
from feederlab.strategies.base import Day, Enrolment, LoadResponsive, OptionProblem, Plan
from feederlab.strategies.by_class import ByClass, class_problems, for_sites
from feederlab.tariffs.curves import PriceCurves, convert_alpha


def inverse_rank_tau(price_per_kwh: Floats, tau_min: float, tau_max: float) -> Floats:
    """Evenly spaced from `tau_min` in the dearest interval to `tau_max` in the cheapest.

    The paper does not treat equal prices. Here they share the mean of their values.
    """
    _, group, counts = np.unique(-price_per_kwh, return_inverse=True, return_counts=True)
    mean_rank = (np.cumsum(counts) - (counts + 1) / 2)[group]
    return np.asarray(tau_min + (tau_max - tau_min) * mean_rank / max(len(price_per_kwh) - 1, 1))


class LrpInverseRank(LoadResponsive):
    name = "lrp-inverse-rank"

    eta: ByClass
    """Alpha is `tau * eta` (equation 14), per kWh squared for the energy of one interval of the price file."""
    tau: tuple[NonNegativeFloat, NonNegativeFloat] = (0.1, 3.0)
    """The default is that of the paper's Case Study II."""

    @field_validator("tau")
    @classmethod
    def _ascending(cls, tau: tuple[float, float]) -> tuple[float, float]:
        if tau[0] > tau[1]:
            raise ValueError("the lower value comes first")
        return tau

    def plan(self, day: Day) -> Plan:
        calendar = day.calendar
        steps_per_price = max(day.price_interval_s // calendar.step_s, 1)
        # A study may start within a price's interval.
        missed = 0 if day.index else (calendar.start_s - calendar.instant_s(0)) // calendar.step_s % steps_per_price
        tau = np.concatenate(
            [
                np.repeat(inverse_rank_tau(prices[::steps_per_price], *self.tau), steps_per_price)[: len(prices)]
                for prices in np.split(np.pad(day.price_per_kwh, (missed, 0), "edge"), [missed + day.steps_today])
            ]
        )[missed:]
        alpha = convert_alpha(for_sites(self.eta, day.sites) * tau, day.price_interval_s, calendar.step_s)
        return Plan(prices=PriceCurves.over(day.price_per_kwh, len(day.sites), alpha))

    def check(self, study: Enrolment) -> Iterator[OptionProblem]:
        for problem in class_problems(self.eta, study.classes, study.used_classes):
            yield OptionProblem("eta", problem)
