"""The devices that the DSO's prices do not reach."""

from dataclasses import replace

from feederlab.customers.devices.response import best_response
from feederlab.strategies.base import Day


def with_unsteered_settled(day: Day) -> Day:
    """Where only the vehicles are on the price curve, battery and PV do what the market price makes them do."""
    market, devices = day.price_per_kwh, dict(day.charging.devices)
    for row, found in devices.items():
        if not found.shares_meter and (found.stores or found.pv_kwh.any()):
            response = best_response(found, market, 0 * market, market)
            devices[row] = replace(found, settled_own_kwh=response.kwh - response.ev_kwh)
    return replace(day, charging=replace(day.charging, devices=devices))
