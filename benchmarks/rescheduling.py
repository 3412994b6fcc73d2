"""Rescheduling a day of 600 charging records under E-19, against the formulation of Kara et al. on the same solver."""

import argparse
import time
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd
from measuring import PUBLIC_DATA
from scipy import sparse

from feederlab.core.arrays import Floats
from feederlab.core.calendar import Calendar
from feederlab.customers.rescheduling import ChargingSequence, reschedule
from feederlab.customers.rescheduling.placing import PlaceableReadings
from feederlab.customers.rescheduling.program import CostProgram, add_columns, add_rows, make_integer
from feederlab.customers.rescheduling.sequences import relative_gap, summed_kwh
from feederlab.tariffs.costs import Cost, Expression, tariff_cost
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.timetable import Timetable

RECORDS = PUBLIC_DATA / "data/sessions/acn_jpl_2019-05-01_2019-08-31.csv.gz"
ZONE = "America/Los_Angeles"
STEP_S, STEPS = 900, 96
STEP_KWH = 6.656 * STEP_S / 3600
GAP = 0.01


def stay(arrival: float, departure: float) -> Floats:
    """The room in each step of a stay, whose ends are given in steps."""
    edges = np.arange(np.floor(arrival), np.ceil(departure) + 1)
    return STEP_KWH * np.diff(edges.clip(arrival, departure))


def at_full_power(arrival: float, departure: float, kwh: float) -> ChargingSequence:
    max_kwh = stay(arrival, departure)
    return ChargingSequence(int(arrival), max_kwh, (kwh - (np.cumsum(max_kwh) - max_kwh)).round(9).clip(0, max_kwh))


def jpl_day(count: int) -> list[ChargingSequence]:
    """The first weekday records from June on that end on the day of their arrival, at their times of day."""
    table = pd.read_csv(RECORDS)
    arrival, departure = (pd.to_datetime(table[key], utc=True).dt.tz_convert(ZONE) for key in ("arrival", "departure"))
    midnight = arrival.dt.normalize()
    first, last = ((moment - midnight).dt.total_seconds() / STEP_S for moment in (arrival, departure))
    kept = (arrival.dt.month >= 6) & (arrival.dt.day_of_week < 5) & (last <= STEPS)
    rows = zip(first[kept], last[kept], table["delivered_energy (kWh)"][kept], strict=True)
    return [at_full_power(*row) for row in list(rows)[:count]]


def tapering_day(count: int) -> list[ChargingSequence]:
    """Synthetic workplace stays, whose power sags a little and then tapers, so that no two readings are equal."""
    rng, charges = np.random.default_rng(0), []
    for _ in range(count):
        arrival = float(np.clip(rng.normal(34, 6), 20, 60))
        max_kwh = stay(arrival, min(arrival + rng.uniform(16, 40), STEPS))
        nth, readings = np.arange(len(max_kwh)), rng.integers(4, min(24, len(max_kwh)))
        share = rng.uniform(0.5, 1) * 0.995**nth * 0.75 ** (nth - 0.7 * readings).clip(min=0)
        charges.append(ChargingSequence(int(arrival), max_kwh, np.where(nth < readings, share * max_kwh, 0.0)))
    return charges


def as_published(
    charges: Sequence[ChargingSequence], cost_of: Callable[[Expression], Cost], gap: float, cap_s: float
) -> tuple[float, float]:
    """The objective and bound of equations 4 to 12: a binary for each reading and step, and order by step numbers.

    In its favour, it starts from the record and has no binaries for steps that the stay, room or order rule out.
    """
    start_s = time.perf_counter()
    readings, program = PlaceableReadings(charges, STEPS), CostProgram.of(cost_of, STEPS)
    bands, highs = readings.bands, program.highs()
    step = np.concatenate([band.step[band.barred == 0] for band in bands])
    reading = np.repeat(np.arange(len(readings.kwh)), np.concatenate([(b.barred == 0).sum(axis=1) for b in bands]))
    binaries = add_columns(highs, sparse.csc_array((0, len(step))), 0, 0, 1)
    make_integer(highs, binaries)
    add_rows(highs, sparse.csr_array((np.ones(len(step)), (reading, binaries))), 1, 1)  # equation 5
    times = sparse.csr_array((step + 1.0, (reading, binaries)))  # equation 6
    later = np.setdiff1d(np.arange(len(readings.kwh)), readings.starts)
    add_rows(highs, times[later] - times[later - 1], 1, np.inf)  # equation 4
    load = sparse.csr_array((readings.kwh[reading], (step, np.arange(len(step)))), (STEPS, len(step)))
    add_rows(highs, sparse.hstack([-program.rows_of_load(), load], format="csr"), 0, 0)  # equation 7
    highs.setSolution(len(binaries), binaries, 1.0 * (step == readings.recorded[reading]))
    highs.setOptionValue("mip_feasibility_tolerance", 1e-6)  # its default
    highs.setOptionValue("mip_lp_solver", "ipm")  # it bounds this model sooner than simplex does
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", max(cap_s - (time.perf_counter() - start_s), 0.0))
    highs.run()
    return highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound


def compare(name: str, charges: Sequence[ChargingSequence], cap: float | None) -> None:
    """Without a cap, the baseline is left out."""
    timetable = Timetable.over(read_tariff("e-19"), Calendar(date(2019, 7, 1), 1, STEP_S, ZONE))

    def cost_of(kwh: Expression) -> Cost:
        return tariff_cost(timetable, kwh, min_kwh=0)

    start_s = time.perf_counter()
    found = reschedule(charges, STEPS, cost_of, gap=GAP)
    ours_s = time.perf_counter() - start_s
    before, after = (
        itemise(timetable, summed_kwh(charges, kwh, STEPS)).total
        for kwh in ([charge.recorded_kwh for charge in charges], found.kwh)
    )
    print(f"{name}, {len(charges)} records, billed ${before:,.0f} as recorded")
    print(f"  feederlab: {ours_s:.2f} s; ${after:,.0f}, bound ${found.bound:,.0f}, gap {found.gap:.2%}", flush=True)
    if cap is None:
        return

    start_s = time.perf_counter()
    objective, bound = as_published(charges, cost_of, GAP, cap * ours_s)
    theirs_s = time.perf_counter() - start_s
    gap = relative_gap(objective, bound) if np.isfinite([objective, bound]).all() else np.inf
    reached = f"${objective:,.0f}, " + (f"bound ${bound:,.0f}, gap {gap:.2%}" if gap < np.inf else "no bound")
    ending = "finished" if gap <= GAP else "NOT finished, capped"
    print(f"  as published: {ending} at {theirs_s:.1f} s, {theirs_s / ours_s:.1f} times as long; {reached}")
    print(f"  a gap of {GAP:.0%} in a tenth of the time: {found.gap <= GAP and theirs_s >= 10 * ours_s}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=11, help="stop the baseline at this multiple of our time")
    cap = parser.parse_args().cap
    if not cap > 0:
        parser.error("--cap must be above 0")
    if RECORDS.exists():
        for count in (3, 10, 60, 200):
            compare("JPL weekdays", jpl_day(count), None)
        compare("JPL weekdays", jpl_day(600), cap)
    else:
        print("JPL weekdays skipped: set FEEDERLAB_DATA to the folder of public data")
    compare("synthetic tapering", tapering_day(600), cap)


if __name__ == "__main__":
    main()
