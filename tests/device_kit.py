"""Synthetic sites with devices, and the laws that every operation of theirs must obey."""

from datetime import date

import numpy as np
import pandas as pd
from pytest import approx

from feederlab.core.calendar import Calendar
from feederlab.core.charging_session import ChargingSession
from feederlab.core.window import Window
from feederlab.customers.devices.timeline import Account, Timeline
from feederlab.customers.equipment import Equipment
from feederlab.customers.sites import Site
from feederlab.study.devices import Battery, V2gVehicles
from kit import JULY_FIRST, ZONE, fleet, line_feeder, load_on, write_study

TWO_DAYS = Calendar(date(2019, 7, 1), 2, 3600, ZONE)


def timeline(calendar=JULY_FIRST, building_kw=0.0, *, fleet=(0, 0, "08:00-18:00"), site=(), **equipment):
    fleet_kw, daily_kwh, window = fleet
    described = Site("site", "class", "shop", fleet_kw, daily_kwh, Window.parse(window), has_devices=True, **dict(site))
    return Timeline(described, Equipment(**equipment), calendar, np.zeros(calendar.steps) + building_kw)


def whole(line):
    return Account(line).span(slice(0, line.calendar.steps))


def battery(capacity_kwh=10, charge_kw=5, **keys):
    return Battery(capacity_kwh=capacity_kwh, charge_kw=charge_kw, **keys).storage()


def v2g(**keys):
    usual = {"vehicles": 1, "capacity_kwh": 60, "charger_kw": 10, "daily_kwh": 20, "window": "18:00-07:00"}
    return V2gVehicles(**usual | keys).fleet()


def record(arrival_h, departure_h, kwh, max_kw=7.2, name="car", **keys):
    """Hours are counted from the first of July."""
    start_s = JULY_FIRST.start_s
    return ChargingSession(
        name, start_s + round(3600 * arrival_h), start_s + round(3600 * departure_h), kwh, max_kw, **keys
    )


def random_site(random, calendar=TWO_DAYS, *, shares_meter=True):
    """Any mix of devices and limits, some of which leave vehicles short."""

    def maybe(value):
        return value if random.random() < 0.6 else None

    def losses():
        return {
            "charge_efficiency": random.choice([1, 0.95, 0.8]),
            "discharge_efficiency": random.choice([1, 0.9]),
            "self_discharge_per_day": random.choice([0, 0.05]),
            "wear_per_kwh": random.choice([0, 0.02]),
            "min_soc": random.choice([0, 0.2]),
        }

    arrivals_h = np.sort(random.uniform(0, 24 * calendar.days - 1, random.integers(6)))
    records = [record(at, at + random.uniform(0.2, 30), random.uniform(1, 40), name=str(at)) for at in arrivals_h]
    hours = np.arange(calendar.steps) * calendar.step_h
    return timeline(
        calendar,
        random.uniform(-1, 12, calendar.steps),
        fleet=maybe((14.4, 30, random.choice(["08:20-17:00", "19:00-06:30"]))) or (0, 0, "08:00-18:00"),
        site={"breaker_kw": maybe(random.uniform(8, 40)), "shares_meter": shares_meter},
        records=tuple(records),
        battery=maybe(battery(random.uniform(5, 50), random.uniform(2, 20), **losses())),
        v2g=maybe(v2g(window=random.choice(["18:00-07:00", "09:30-16:45"]), departure_soc=0.8, **losses())),
        pv_kw=maybe(tuple(20 * np.sin((hours - 6) * np.pi / 12).clip(min=0))) or (),
        export_limit_kw=maybe(random.uniform(0, 5)),
    )


def random_prices(random, steps):
    """With ties, and sometimes below zero."""
    return random.choice(random.uniform(random.choice([-0.1, 0.02]), 0.4, 8), steps)


def assert_is_lawful(devices, operation, tolerance=1e-5):
    """The cells' balance is recomputed from the net power alone, so it fails if a store ran both ways at once."""
    assert (operation.kwh <= devices.most_kwh + tolerance).all()
    assert (operation.kwh >= devices.floor_kwh - tolerance).all()
    assert ((-tolerance <= operation.pv_kwh) & (operation.pv_kwh <= devices.pv_kwh + tolerance)).all()
    for stay, kwh in zip(devices.stays, operation.stay_kwh, strict=True):
        assert ((-tolerance <= kwh) & (kwh <= stay.max_kwh[: len(kwh)] + tolerance)).all()
        assert kwh.sum() <= stay.wanted_kwh + tolerance
    parts = (devices.stores, operation.store_kwh, operation.stored_kwh, operation.short_kwh)
    for store, kwh, stored_kwh, short_kwh in zip(*parts, strict=True):
        cells, before_kwh = store.storage, np.append(store.start_kwh, stored_kwh[:-1])
        gain_kwh = np.where(kwh > 0, kwh * cells.charge_efficiency, kwh / cells.discharge_efficiency)
        held_kwh = before_kwh * (1 - cells.self_discharge_per_day) ** (devices.step_h / 24) + gain_kwh + short_kwh
        assert held_kwh - store.driving_kwh == approx(stored_kwh, abs=tolerance)
        assert ((store.departure_kwh - tolerance <= held_kwh) & (held_kwh <= cells.usable_kwh + tolerance)).all()
        assert (kwh <= cells.charge_kw * store.plugged_h + tolerance).all()
        assert (-kwh <= cells.discharge_kw * store.plugged_h + tolerance).all()


def write_records(folder, rows, **keys):
    """Rows of id, arrival, departure and kWh. Gives the `records` section that reads them."""
    folder.mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["id", "arrival", "departure", "kwh"]).to_csv(folder / "records.csv", index=False)
    return {"file": "records.csv", "charger_kw": 7.2, **keys}


def write_device_study(folder, strategies, processes=1, days=2, **sections):
    """Every kind of device, on a feeder that they can pull below 0.95 pu when they all go for the cheap night."""
    random, first = np.random.default_rng(1), pd.Timestamp("2019-07-01")
    arrivals = first + pd.to_timedelta(random.integers(0, 24 * 60 * days - 600, 20 * days), unit="min")
    departures = arrivals + pd.to_timedelta(random.integers(240, 900, len(arrivals)), unit="min")
    rows = zip(range(len(arrivals)), arrivals, departures, random.integers(5, 25, len(arrivals)), strict=True)
    sun = {"daily": [0] * 8 + [20, 40, 60, 70, 70, 60, 40, 20] + [0] * 8}
    buses = {"vehicles": 4, "capacity_kwh": 100, "charger_kw": 30, "daily_kwh": 40, "window": "17:00-07:00"}
    classes = {
        "shop": fleet(20, 7.2, 10, "19:00-06:00", battery={"capacity_kwh": 200, "charge_kw": 100}, pv=sun),
        "mill": {
            "records": write_records(folder, rows),
            "meter": "separate",
            "battery": {"capacity_kwh": 20, "charge_kw": 10},
        },
        "barn": {"v2g_fleet": buses, "export_limit_kw": 50},
        "yard": fleet(4, 7.2, 10, meter="separate"),
    }
    sites = [{"name": name, "bus": "barn" if name == "yard" else name, "class": name} for name in classes]
    return write_study(
        folder,
        line_feeder() + load_on("shop", "mill") + load_on("shop", "barn"),
        period={"days": days, **sections.pop("period", {})},
        feeder={"loads": {"daily": [60] * 24, "loads": ["shop", "mill", "barn"]}},
        customers={"sites": sites, "classes": classes, "processes": processes},
        strategies=strategies,
        **sections,
    )
