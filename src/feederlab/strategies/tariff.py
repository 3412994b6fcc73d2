"""Each site minimises its own bill under retail tariffs: Phanivong's thesis, chapter 1. The DSO only looks on."""

from collections.abc import Iterator
from typing import Any, Literal

from feederlab.core.errors import suggestion
from feederlab.strategies.base import Day, Enrolment, OptionProblem, Plan, Requirements, Strategy
from feederlab.tariffs.choice import ALL_CLASSES, TariffByClass
from feederlab.tariffs.curves import PriceCurves


class TariffStrategy(Strategy):
    name = "tariff"

    tariff: TariffByClass | None = None
    ev_tariff: TariffByClass | None = None
    """Both win over a class's own."""
    meter: Literal["shared", "separate", "submeter"] | None = None
    foresight: Literal["month", "day"] = "month"

    @property
    def requires(self) -> Requirements:
        return Requirements(tariff_planning=self.planning())

    def plan(self, day: Day) -> Plan:
        return Plan(prices=PriceCurves.over(day.price_per_kwh, len(day.sites)))

    def planning(self) -> dict[str, Any]:
        """How its sites plan, as keywords of `customers.retail.plan_for_tariffs`."""
        return {"foresight": self.foresight}

    def check(self, study: Enrolment) -> Iterator[OptionProblem]:
        for option, choices in (("tariff", self.tariff), ("ev_tariff", self.ev_tariff)):
            for name in sorted(set(choices or ()) - study.classes - {ALL_CLASSES}):
                yield OptionProblem(option, f"there is no customer class {name!r}{suggestion(name, study.classes)}")
        if self.meter == "shared" and self.ev_tariff:
            yield OptionProblem("ev_tariff", "with `meter: shared` the vehicles have no meter to put it on")
