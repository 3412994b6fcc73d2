"""What all sites did on a day, gathered from the federates' journals. Arrays have a row per step."""

from dataclasses import dataclass, fields, replace

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.readings import DayOfCharging, DayOfDevices
from feederlab.customers.sites import horizon_days
from feederlab.results.folder import StrategyFolder
from feederlab.results.journal import read_day
from feederlab.simulation.host import SiteHost
from feederlab.simulation.setup import Inputs
from feederlab.tariffs.curves import PriceCurves


@dataclass(frozen=True)
class SitesDay:
    steps: slice
    done: DayOfCharging
    uncontrolled: DayOfCharging
    """What they would have done, since the first day, with no control at all."""
    building_kw: Floats
    gap: float


class SitesDays:
    """Read each day in turn."""

    def __init__(self, folder: StrategyFolder, inputs: Inputs) -> None:
        self._folder, self._inputs, self._setup = folder, inputs, inputs.setup
        heedless = replace(self._setup, sites=tuple(replace(site, ignores_prices=True) for site in self._setup.sites))
        self._uncontrolled = SiteHost(heedless, slice(None), inputs.building_kw, market_per_kwh=inputs.price_per_kwh)

    def read(self, day: int, channels_kw: Floats) -> SitesDay:
        setup, layout = self._setup, self._setup.layout
        groups = [read_day(self._folder, name, day) for name in setup.customer_groups()]
        plain = (np.hstack([group[name] for group in groups]) for name in ("ev_kw", "wanted_kwh", "delivered_kwh"))
        ev_kw, wanted_kwh, delivered_kwh = plain
        done = DayOfCharging(ev_kw, wanted_kwh, delivered_kwh, self._devices(groups) if setup.device_rows else None)
        # The building is whatever the feeder's meter saw beside the sites' devices.
        others_kw = layout.total(channels_kw) - layout.gather(done.kw, self._setup.meter_of_site)
        market_per_kwh = self._inputs.price_per_kwh[setup.calendar.steps_of(day, horizon_days(setup.sites))]
        return SitesDay(
            steps=setup.calendar.steps_of(day),
            done=done,
            uncontrolled=self._uncontrolled.charge(day, PriceCurves.over(market_per_kwh, len(setup.sites))),
            building_kw=self._setup.building_kw(others_kw),
            gap=max(float(group.get("gap", np.zeros(0)).max(initial=0)) for group in groups),
        )

    def _devices(self, groups: list[dict[str, Floats]]) -> DayOfDevices:
        """A federate with only plain fleets writes nothing of them."""
        firsts = [sites.start for sites in self._setup.customer_groups().values()]
        records = [
            group.get("records", np.zeros((0, 4))) + np.eye(4)[0] * at for group, at in zip(groups, firsts, strict=True)
        ]
        by_site = {
            part.name: np.hstack([group.get(part.name, 0 * group["ev_kw"]) for group in groups])
            for part in fields(DayOfDevices)
            if part.name != "records"
        }
        return DayOfDevices(**by_site, records=np.vstack(records))
