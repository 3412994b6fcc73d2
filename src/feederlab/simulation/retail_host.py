"""A group of sites that answer to their retail tariffs, and to nothing that the DSO sends."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.devices.timeline import Report
from feederlab.customers.devices.uncontrolled import uncontrolled_account
from feederlab.customers.readings import DayOfCharging, with_accounts
from feederlab.customers.retail import Foresight, RetailPlan, plan_for_tariffs
from feederlab.customers.sites import Site
from feederlab.simulation.setup import Setup
from feederlab.tariffs.metering import HINDSIGHT, Retail


class RetailHost:
    """As a tariff is known in advance, each site plans the whole study at once. `on_site` is told before each."""

    def __init__(
        self,
        setup: Setup,
        group: slice,
        building_kw: Floats,
        retail: Retail,
        foresight: Foresight,
        order_gap: float | None = None,
        on_site: Callable[[Site], None] = lambda site: None,
    ) -> None:
        self._setup, meters = setup, retail.meters(setup.calendar)
        self._plans: list[RetailPlan] = []
        alike: dict[tuple[str, int], RetailPlan] = {}
        for row in range(len(setup.sites))[group]:
            on_site(site := setup.sites[row])
            timeline, own_meters = setup.timeline(row, building_kw), meters[site.site_class]
            # With only a pooled fleet, on a meter of its own, the building has no say in the plan.
            is_alike = len(own_meters) > 1 and not site.has_devices and site.breaker_kw is None
            if site.ignores_prices:
                plan = RetailPlan(uncontrolled_account(timeline), [None] * len(own_meters), 0.0)
            elif is_alike and (key := (site.site_class, site.vehicles)) in alike:
                plan = replace(alike[key], blocks=[None, alike[key].blocks[1]])
            else:
                plan = plan_for_tariffs(timeline, own_meters, foresight, order_gap=order_gap)
                if is_alike:
                    alike[key] = plan
            self._plans.append(plan)
        self._months = max((len(meter.timetable.months) for each in meters.values() for meter in each), default=1)

    def charge(self, day: int, *signals: object) -> DayOfCharging:
        steps, count = self._setup.calendar.steps_of(day), len(self._plans)
        nothing = DayOfCharging(np.zeros((steps.stop - steps.start, count)), np.zeros(count), np.zeros(count))
        return with_accounts(nothing, {column: plan.account for column, plan in enumerate(self._plans)}, steps)

    def reports(self, day: int) -> list[Report]:
        """As `SiteHost.reports`."""
        return [plan.account.report(day) for plan in self._plans if plan.account.timeline.site.has_devices]

    def choices(self) -> dict[str, Floats]:
        """For the journal: each site's gap, and the blocks that it subscribes to by meter and month."""
        blocks = np.full((len(self._plans), 2, self._months), float(HINDSIGHT))
        for row, plan in enumerate(self._plans):
            for position, chosen in enumerate(plan.blocks):
                if isinstance(chosen, list):
                    blocks[row, position, : len(chosen)] = chosen
        return {"blocks": blocks, "gap": np.array([plan.gap for plan in self._plans])}
