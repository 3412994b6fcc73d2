"""Planning for more load than is forecast."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from feederlab.customers.sites import ChargingDay
from feederlab.strategies.base import Day

Overestimate = Annotated[float, Field(ge=0, le=1)]
"""Plan for this share more building load and EV energy than is forecast."""


def overestimated(day: Day, share: float) -> Day:
    """Phanivong and Callaway, section VI: planning for too much load is the safe side. Generation is left as it is."""
    if not share:
        return day
    assert day.background_kva is not None

    def inflated(charging: ChargingDay) -> ChargingDay:
        other_kwh = charging.other_kwh + share * np.maximum(charging.other_kwh, 0)
        return replace(charging.wanting(1 + share), other_kwh=other_kwh)

    building_kva = day.building_kva
    return replace(
        day,
        charging=inflated(day.charging),
        tomorrow=day.tomorrow and inflated(day.tomorrow),
        background_kva=day.background_kva + share * building_kva * (building_kva.real > 0),
    )
