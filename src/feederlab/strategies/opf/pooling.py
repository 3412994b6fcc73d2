"""Which sites share a profile in the dispatch's program."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.strategies.base import Day

_SHARED_PROFILES = 50


@dataclass(frozen=True)
class Pools:
    """A site's kWh are its scale times its group's profile."""

    group_of_site: Ints
    scale_of_site: Floats | None = None

    @property
    def count(self) -> int:
        return int(self.group_of_site.max()) + 1


def by_site(day: Day, *, shared_profile: bool) -> Pools:
    # Scaled to a total, the sites of a class can differ by a vehicle.
    names = [
        f"{site.site_class}\n{site.vehicles}" if shared_profile and not site.has_devices else site.name
        for site in day.sites
    ]
    return Pools(np.unique(names, return_inverse=True)[1])


def by_weakness(day: Day, room_pu: Floats) -> Pools:
    """Fleets with the same hours and about the same `room_pu` share a profile, in proportion to their energy.

    Weak sites then hold back only each other. Each site can still take all that it wants.
    """
    charging = day.charging
    most_kwh = charging.max_kwh.sum(axis=1)
    wanted_kwh = np.minimum(charging.wanted_kwh, most_kwh)
    shapes = (charging.max_kwh / np.maximum(most_kwh, 1e-9)[:, None] * (wanted_kwh > 0)[:, None]).round(9)
    alone = [row if site.has_devices else -1 for row, site in enumerate(day.sites)]
    kind_of_site = np.unique(np.column_stack([shapes, alone]), axis=0, return_inverse=True)[1].ravel()
    rank = np.argsort(np.lexsort((room_pu, kind_of_site)))
    keys = np.column_stack([kind_of_site, rank * _SHARED_PROFILES // len(rank)])
    is_scaled = (wanted_kwh > 0) & (np.array(alone) < 0)
    scale = np.where(is_scaled, wanted_kwh / wanted_kwh[is_scaled].mean(), 1) if is_scaled.any() else None
    return Pools(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), scale)
