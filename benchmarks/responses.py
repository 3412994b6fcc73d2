"""The responses of the homes study's 984 sites over its month, against one program for each site."""

import time

import numpy as np
from measuring import PUBLIC_DATA
from threadpoolctl import threadpool_limits

from feederlab.core.arrays import Floats
from feederlab.customers.devices.response import best_response
from feederlab.customers.devices.timeline import Account
from feederlab.customers.signals import PriceSignal
from feederlab.simulation.case import Case
from feederlab.simulation.customers import Customers
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from feederlab.tariffs.curves import PriceCurves

HOMES = PUBLIC_DATA / "studies" / "homes" / "study.yaml"
SLOPES_PER_KWH2 = {"hourly prices": 0.0, "load-responsive prices": 0.002}


def prices_of(case: Case, day: int, alpha: float) -> PriceCurves:
    return PriceCurves.over(case.market_per_kwh[case.calendar.steps_of(day, 2)], len(case.sites), alpha)


def by_the_runtime_kw(case: Case, alpha: float) -> Floats:
    customers, calendar = Customers(case), case.calendar
    signals = (
        PriceSignal(calendar.time_of(calendar.first_step(day)), prices_of(case, day, alpha))
        for day in range(calendar.days)
    )
    return np.vstack([customers.follow(day, signal).ev_kw for day, signal in enumerate(signals)])


def by_programs_kw(case: Case, alpha: float) -> Floats:
    calendar = case.calendar
    accounts = [Account(case.population.timeline(row, case.base_load_kw)) for row in range(len(case.sites))]
    for day in range(calendar.days):
        steps, prices = calendar.steps_of(day, 2), prices_of(case, day, alpha)
        for account, beta, slopes in zip(accounts, prices.beta, prices.alpha, strict=True):
            devices = account.span(steps)
            operation = best_response(devices, beta, slopes, case.market_per_kwh[steps])
            account.enter(calendar.steps_of(day), devices, operation)
    return np.column_stack([account.ev_kwh for account in accounts]) / calendar.step_h


def main() -> None:
    case = prepare_study(resolve_study(HOMES, ["day-ahead"]), first_step_only=True).case
    for name, alpha in SLOPES_PER_KWH2.items():
        times_s, found_kw = [], []
        for respond in (by_the_runtime_kw, by_programs_kw):
            start_s = time.perf_counter()
            found_kw.append(respond(case, alpha))
            times_s.append(time.perf_counter() - start_s)
        print(
            f"{name}: {times_s[0]:.2f} s against {times_s[1]:.0f} s, {times_s[1] / times_s[0]:.0f} times as fast; "
            f"they differ by up to {np.abs(found_kw[0] - found_kw[1]).max():.1e} kW"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
