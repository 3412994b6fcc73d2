"""Every site sees the market price, whatever it draws."""

from feederlab.strategies.base import Day, Plan, Requirements, Strategy
from feederlab.tariffs.curves import PriceCurves


class DayAhead(Strategy):
    name = "day-ahead"
    requires = Requirements(sets_prices=True)

    def plan(self, day: Day) -> Plan:
        return Plan(prices=PriceCurves.over(day.price_per_kwh, len(day.sites)))
