"""Load-responsive prices with one slope all day: Phanivong and Callaway, section II-B."""

from collections.abc import Iterator

from feederlab.strategies.base import Day, Enrolment, LoadResponsive, OptionProblem, Plan
from feederlab.strategies.by_class import ByClass, class_problems, for_sites
from feederlab.tariffs.curves import PriceCurves, convert_alpha


class LrpConstant(LoadResponsive):
    name = "lrp-constant"

    alpha: ByClass
    """Per kWh squared, for the energy of one interval of the price file."""

    def plan(self, day: Day) -> Plan:
        alpha = convert_alpha(for_sites(self.alpha, day.sites), day.price_interval_s, day.calendar.step_s)
        return Plan(prices=PriceCurves.over(day.price_per_kwh, len(day.sites), alpha))

    def check(self, study: Enrolment) -> Iterator[OptionProblem]:
        for problem in class_problems(self.alpha, study.classes, study.used_classes):
            yield OptionProblem("alpha", problem)
