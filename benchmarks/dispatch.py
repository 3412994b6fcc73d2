"""A day of D0001: the `lindistflow` dispatch and the fleets' responses, each against the plain way in cvxpy.

The dense program has the same pooled fleets, and a row for the lower limit of every channel in every step with
vehicles. It is spared the upper limits, which never bind here, and its coefficients are worked out before the clock
starts. HiGHS solves it, since cvxpy's default, Clarabel, takes minutes.
"""

from functools import partial
from typing import ClassVar

import cvxpy as cp
import numpy as np
from measuring import D0001, median_seconds, require
from threadpoolctl import threadpool_limits

from feederlab.core.arrays import Floats
from feederlab.customers.general import general_response_kwh
from feederlab.customers.response import best_response_kwh
from feederlab.simulation.dso import Dso
from feederlab.strategies.base import Day, Plan
from feederlab.strategies.lindistflow import Lindistflow
from feederlab.strategies.lrp_optimal import corrected_prices
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study


class KeepsItsDays(Lindistflow):
    days: ClassVar[list[Day]] = []

    def plan(self, day: Day) -> Plan:
        self.days.append(day)
        return super().plan(day)


def hardest_day() -> Day:
    """The one on which holding the limit costs most."""
    prepared = prepare_study(resolve_study(D0001, ["lindistflow"]))
    assert prepared.survey.circuit
    dso = Dso(KeepsItsDays(guard=False), prepared.case)
    offers = [dso.offer(index) for index in range(prepared.case.calendar.days)]
    extra_costs = [
        ((offer.expected_kwh - best_response_kwh(offer.signal.prices, day.charging)) @ day.price_per_kwh).sum()
        for offer, day in zip(offers, KeepsItsDays.days, strict=True)
    ]
    return KeepsItsDays.days[int(np.argmax(extra_costs))]


def dense_cost(day: Day, squared_pu: Floats, per_kwh: Floats) -> float:
    steps = np.flatnonzero(day.charging.is_active)
    kwh = cp.Variable((len(day.sites), len(steps)), bounds=[0, day.charging.max_kwh[:, steps]])
    holds = squared_pu[steps].T + per_kwh @ kwh >= day.min_voltage_pu**2
    problem = cp.Problem(
        cp.Minimize(cp.sum(kwh @ day.price_per_kwh[steps])), [cp.sum(kwh, axis=1) == day.charging.wanted_kwh, holds]
    )
    return float(problem.solve(solver=cp.HIGHS))


def compare_dispatch(day: Day) -> Floats:
    def schedule_kwh() -> Floats:
        return np.asarray(Lindistflow(guard=False).plan(day).schedule_kwh)

    assert day.network and day.background_kva is not None
    ((model, _),), layout = day.network.models(np.zeros(1, dtype=np.int64)), day.layout
    per_kw = model.lindistflow_per_kw(np.arange(len(layout.channels)))
    per_kwh = layout.total(per_kw * layout.share_of_channel)[:, day.meter_of_site] / day.calendar.step_h
    dense = partial(dense_cost, day, model.lindistflow_squared_pu(day.background_kva), per_kwh)
    own_s, dense_s = median_seconds(schedule_kwh, dense)
    own_cost = (schedule_kwh() @ day.price_per_kwh).sum()
    print(f"dispatch of {day.calendar.date_of(day.index)}: {own_s * 1e3:.1f} ms, cost {own_cost:.4f}")
    print(f"dense: {dense_s * 1e3:,.0f} ms, cost {dense():.4f}; the dispatch is {dense_s / own_s:.0f} times as fast")
    return schedule_kwh()


def compare_responses(day: Day, target_kwh: Floats) -> None:
    prices = corrected_prices(day.price_per_kwh, target_kwh, day.charging, day.calendar.step_h)
    exact, general = (partial(respond, prices, day.charging) for respond in (best_response_kwh, general_response_kwh))
    exact_s, general_s = median_seconds(exact, general)
    print(f"responses of {len(day.sites)} sites: {exact_s * 1e3:.2f} ms; a problem for each: {general_s * 1e3:.0f} ms")
    print(
        f"they are {general_s / exact_s:.0f} times as fast, and differ by {np.abs(exact() - general()).max():.0e} kWh"
    )


def main() -> None:
    require(D0001)
    with threadpool_limits(1):
        day = hardest_day()
        compare_responses(day, compare_dispatch(day))


if __name__ == "__main__":
    main()
