"""Small synthetic feeders and studies, and the hand formula for their voltage."""

import math
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import yaml

from feederlab.analysis.search.model_runs import ModelRuns
from feederlab.core.calendar import Calendar
from feederlab.customers.sites import ChargingDay
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study

ZONE = "America/Los_Angeles"
JULY_FIRST = Calendar(date(2019, 7, 1), 1, 3600, ZONE)
SOURCE_V, LINE_OHM = 2400.0, 2 + 1j
COMMAND = [sys.executable, "-m", "feederlab"]


def glm_object(kind, **properties):
    lines = "".join(f"  {name.rstrip('_')} {value};\n" for name, value in properties.items())
    return f"object {kind} {{\n{lines}}}\n"


def line_feeder(solver="FBS", extra="", **shop):
    """A source, a mile of line with uncoupled phases, and the load `shop` at its end."""
    ohm = f"{LINE_OHM.real}+{LINE_OHM.imag}j"
    return "".join(
        [
            f"module powerflow {{\n  solver_method {solver};\n}}\n",
            extra,
            glm_object("line_configuration", name="wire", z11=ohm, z22=ohm, z33=ohm),
            glm_object("node", name="source", bustype="SWING", phases="ABCN", nominal_voltage=SOURCE_V),
            line("source", "shop"),
            glm_object("load", name="shop", phases="ABCN", nominal_voltage=SOURCE_V, **shop),
        ]
    )


def line(start, end, phases="ABCN", feet=5280):
    return glm_object("overhead_line", from_=start, to=end, phases=phases, length=feet, configuration="wire")


def load_on(bus, name, phases="ABCN", feet=2640, **properties):
    """Another load, at the end of a line of its own."""
    return line(bus, name, phases, feet) + glm_object(
        "load", name=name, phases=phases, nominal_voltage=SOURCE_V, **properties
    )


def split_phase_service(bus="shop"):
    """A 25 kVA centre-tapped transformer on phase A, and the triplex meter `service` on its secondary."""
    return "".join(
        [
            glm_object(
                "transformer_configuration",
                name="pole",
                connect_type="SINGLE_PHASE_CENTER_TAPPED",
                power_rating=25,
                powerA_rating=25,
                primary_voltage=SOURCE_V,
                secondary_voltage=120,
                resistance=0.012,
                reactance=0.02,
            ),
            glm_object("transformer", name="pot", phases="AS", from_=bus, to="service", configuration="pole"),
            glm_object("triplex_meter", name="service", phases="AS", nominal_voltage=120),
        ]
    )


def shop_voltage_pu(kw, kvar=0.0):
    """The larger root of V^4 - (E^2 - 2(RP + XQ)) V^2 + |Z|^2 |S|^2 = 0, for a balanced load at `shop`."""
    p, q = kw * 1e3 / 3, kvar * 1e3 / 3
    b = SOURCE_V**2 - 2 * (LINE_OHM.real * p + LINE_OHM.imag * q)
    return math.sqrt((b + math.sqrt(b**2 - 4 * abs(LINE_OHM) ** 2 * (p**2 + q**2))) / 2) / SOURCE_V


def shop_limit_kw(voltage_pu):
    """The same equation, solved for the real power that brings `shop` to that voltage."""
    squared_v = (voltage_pu * SOURCE_V) ** 2
    roots = np.roots([abs(LINE_OHM) ** 2, 2 * LINE_OHM.real * squared_v, squared_v * (squared_v - SOURCE_V**2)])
    return 3 * roots.max() / 1e3


def fleet(vehicles=1, charger_kw=7.2, daily_kwh=7.2, window="08:00-18:00", **site_class):
    ev_fleet = {"vehicles": vehicles, "charger_kw": charger_kw, "daily_kwh": daily_kwh, "window": window}
    return {"ev_fleet": ev_fleet, **site_class}


def one_site(name="depot", bus="shop", **options):
    return {"sites": [{"name": name, "bus": bus, "class": "fleet"}], "classes": {"fleet": fleet(**options)}}


def write_study(folder, glm=None, *, period=(), feeder=(), **sections):
    """One July day with one small site and prices that rise by the hour, unless the arguments say otherwise."""
    folder.mkdir(exist_ok=True)
    (folder / "feeder.glm").write_text(glm or line_feeder())
    study = {
        "period": {"start": "2019-07-01", "days": 1, "timezone": ZONE, **dict(period)},
        "feeder": {"glm": "feeder.glm", **dict(feeder)},
        "prices": {"daily": [round(0.1 + 0.01 * hour, 2) for hour in range(24)]},
        "customers": one_site(),
        "strategies": ["day-ahead"],
    }
    return write_yaml(folder, study | sections)


def write_yaml(folder, study):
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    return path


def previewed(study):
    """Each strategy's outcome on the planning model."""
    prepared = prepare_study(resolve_study(study))
    return list(map(ModelRuns(prepared).run, prepared.resolved.strategies))


def steady_load(kw, name="shop", **options):
    return {"daily": [kw] * 24, "loads": [name], **options}


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options)


def charging(max_kwh, wanted_kwh, other_kwh=0.0):
    max_kwh = np.atleast_2d(np.asarray(max_kwh, dtype=float))
    wanted_kwh = np.atleast_1d(np.asarray(wanted_kwh, dtype=float))
    return ChargingDay(slice(0, max_kwh.shape[1]), wanted_kwh, max_kwh, np.zeros_like(max_kwh) + other_kwh)


def by_clock(table, column):
    """A table's column, indexed by the local time of day."""
    return table.set_index(table["time"].dt.strftime("%H:%M"))[column]


def write_branched_study(folder, days, history_days=7, **sections):
    """Three fleets and three buildings with synthetic loads, on a feeder that the fleets can pull below 0.95 pu."""
    names, hours = ("shop", "mill", "barn"), 24 * (days + history_days)
    shape = 1 + 0.4 * np.sin(2 * np.pi * (np.arange(hours)[:, None] - [8, 10, 13]) / 24)
    kw = shape * [40, 30, 8] * np.random.default_rng(5).normal(1, 0.15, (hours, 3))
    times = pd.date_range(
        end=pd.Timestamp("2019-07-01", tz=ZONE) + pd.Timedelta(hours=24 * days - 1), periods=hours, freq="h"
    )
    folder.mkdir(exist_ok=True)
    pd.DataFrame(kw, times.rename("time"), names).to_csv(folder / "loads_kw.csv")
    customers = {
        "sites": [{"name": name, "bus": name, "class": "small" if name == "barn" else "large"} for name in names],
        "classes": {"large": fleet(40, 7.2, 10), "small": fleet(4, 7.2, 10)},
    }
    return write_study(
        folder,
        line_feeder() + load_on("shop", "mill") + load_on("shop", "barn", "AN"),
        period={"days": days, "history_days": history_days, **sections.pop("period", {})},
        feeder={"loads": {"file": "loads_kw.csv", "power_factor": 0.9}},
        customers=customers | sections.pop("customers", {}),
        **sections,
    )
