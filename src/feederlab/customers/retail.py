"""A site's cheapest operation under retail tariffs, for a whole study."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.customers.devices.formulation import DeviceProgram
from feederlab.customers.devices.span import Devices
from feederlab.customers.devices.timeline import Account, Timeline
from feederlab.customers.devices.uncontrolled import uncontrolled_account
from feederlab.customers.population import Population
from feederlab.customers.rescheduling import reschedule
from feederlab.customers.rescheduling.sequences import movable
from feederlab.customers.sites import Site
from feederlab.optimize.program import Program, one_way
from feederlab.optimize.solvers import COST_SCALE, MAX_NODES
from feederlab.tariffs.costs import Cost, Expression, tariff_cost
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.metering import HINDSIGHT, BilledMeter, Retail
from feederlab.tariffs.timetable import Blocks

Foresight = Literal["month", "day"]

_ANY_KWH = 1e9


@dataclass(frozen=True)
class RetailPlan:
    account: Account
    blocks: list[Blocks]
    """For each meter: what it subscribes to, or None where that is the cheapest in hindsight."""
    gap: float
    """The largest of the rescheduling's."""


def plan_for_tariffs(
    timeline: Timeline,
    meters: Sequence[BilledMeter],
    foresight: Foresight = "month",
    *,
    order_gap: float | None = None,
    blocks: Sequence[Blocks] | None = None,
) -> RetailPlan:
    """With `foresight="month"` the result is the optimum. Of equally cheap times, the earliest is taken.

    With `"day"` each day is planned alone, with the month's peaks carried in, and a subscription is settled by a first
    pass over the month: Phanivong, PhD thesis, 2023, equation 1.10.
    With `order_gap`, records are moved but not modulated, to within that share of the best.
    """
    blocks = list(blocks or [None] * len(meters))
    plan = _Planner(timeline, meters, blocks, foresight, order_gap).run()
    settled = [
        [month.blocks or 0 for month in itemise(meter.timetable, _metered_kwh(meter, plan.account)).months]
        if foresight == "day" and meter.timetable.tariff.subscription and given is None
        else given
        for meter, given in zip(meters, blocks, strict=True)
    ]
    is_settled = all(new is old for new, old in zip(settled, blocks, strict=True))
    return plan if is_settled else _Planner(timeline, meters, settled, foresight, order_gap).run()


def plan_sites(
    population: Population,
    base_load_kw: Floats,
    retail: Retail,
    foresight: Foresight,
    order_gap: float | None = None,
    on_site: Callable[[Site], None] = lambda site: None,
) -> list[RetailPlan]:
    """A plan for each site. `base_load_kw` has a column for each, and `on_site` is told before each is planned."""
    meters = retail.meters(population.calendar)
    plans = []
    alike: dict[tuple[str, int], RetailPlan] = {}
    for row, site in enumerate(population.sites):
        on_site(site)
        timeline = population.timeline(row, base_load_kw)
        own_meters = meters[site.site_class]
        # With only a pooled fleet, on a meter of its own, the base load has no say in the plan.
        is_alike = len(own_meters) > 1 and not site.has_devices and site.breaker_kw is None
        key = site.site_class, site.vehicles
        if site.ignores_prices:
            plan = RetailPlan(uncontrolled_account(timeline), [None] * len(own_meters), 0.0)
        elif is_alike and key in alike:
            plan = replace(alike[key], blocks=[None, alike[key].blocks[1]])
        else:
            plan = plan_for_tariffs(timeline, own_meters, foresight, order_gap=order_gap)
            if is_alike:
                alike[key] = plan
        plans.append(plan)
    return plans


def retail_choices(plans: Sequence[RetailPlan], retail: Retail, calendar: Calendar) -> dict[str, Floats]:
    """For the journal: each site's gap, and the blocks that it subscribes to by meter and month."""
    months = [len(meter.timetable.months) for meters in retail.meters(calendar).values() for meter in meters]
    blocks = np.full((len(plans), 2, max(months, default=1)), float(HINDSIGHT))
    for row, plan in enumerate(plans):
        for position, chosen in enumerate(plan.blocks):
            if isinstance(chosen, list):
                blocks[row, position, : len(chosen)] = chosen
    return {"blocks": blocks, "gap": np.array([plan.gap for plan in plans])}


def require_optimisable(meters: Sequence[BilledMeter], *, may_export: bool, keeps_order: bool = False) -> None:
    """Raises `InputError`, naming the charge, if planning would."""
    least_kwh = -_ANY_KWH * may_export
    costs = [
        tariff_cost(table, cp.Variable(table.readings), min_kwh=least_kwh, max_kwh=_ANY_KWH, floors=False)
        for table in (meter.timetable for meter in meters)
    ]
    cost = _together(costs)
    if keeps_order and cost.solver != cp.HIGHS:
        raise InputError.at(None, "keeping records in order under `lrp` needs a solver for integer quadratic programs")


class _Planner:
    def __init__(
        self,
        timeline: Timeline,
        meters: Sequence[BilledMeter],
        blocks: list[Blocks],
        foresight: Foresight,
        order_gap: float | None,
    ) -> None:
        self._timeline, self._meters, self._blocks = timeline, meters, blocks
        self._foresight, self._order_gap = foresight, order_gap
        self._account, self._gap = Account(timeline), 0.0
        self._moved_kwh: dict[int, Floats] = {}
        """By the stay's number: what is left of a record that earlier plans have moved."""

    def run(self) -> RetailPlan:
        for done, seen in self._days() if self._foresight == "day" else self._months():
            devices, count = self._account.span(seen), done.stop - done.start
            if self._foresight == "day":
                devices = replace(devices, stays=tuple(stay for stay in devices.stays if stay.first < count))
            if self._order_gap is not None:
                devices = self._in_order(devices, seen, self._order_gap)
                self._moved_kwh = {
                    stay.number: stay.pinned_kwh[count - stay.first :]
                    for stay in devices.stays
                    if stay.pinned_kwh is not None and stay.first < count < stay.stop
                }
            layout = devices.program
            program = replace(layout.program, cost=layout.program.cost + layout.waiting_cost())
            solve = partial(self._solve, layout, seen)
            is_linear = not any(meter.timetable.tariff.lrp for meter in self._meters)
            x = one_way(program, solve, partial(solve, with_switches=True) if is_linear else None)
            self._account.enter(done, devices, layout.operation(x))
        return RetailPlan(self._account, self._blocks, self._gap)

    def _days(self) -> Iterator[tuple[slice, slice]]:
        """The steps that each plan settles, and those that it sees: tomorrow too, if anything carries on."""
        calendar = self._timeline.calendar
        for day in range(calendar.days):
            today, both = calendar.steps_of(day), calendar.steps_of(day, 2)
            yield today, both if self._carries_on(today.stop) else today

    def _months(self) -> Iterator[tuple[slice, slice]]:
        """The same by billing month. Seeing only part of the next would make its demand charge look too dear."""
        firsts = [{month.readings.start for month in meter.timetable.months} for meter in self._meters]
        edges = [*sorted(set.intersection(*firsts)), self._timeline.calendar.steps]
        for (start, stop), after in zip(pairwise(edges), [*edges[2:], edges[-1]], strict=True):
            yield slice(start, stop), slice(start, after if self._carries_on(stop) else stop)

    def _carries_on(self, step: int) -> bool:
        return bool(self._timeline.stores or len(self._timeline.in_progress(step)))

    def _in_order(self, devices: Devices, steps: slice, gap: float) -> Devices:
        """With every record pinned: where it was moved to, or else as recorded."""
        charges = movable(devices)
        as_recorded = {stay.number: stay.recorded_kwh for stay in devices.stays if stay.is_record}
        devices = devices.pinning(as_recorded | self._moved_kwh)
        if not charges:
            return devices
        without = devices.pinning({number: np.zeros(0) for number in charges})
        others = replace(without, floor_kwh=np.full(devices.steps, -np.inf)).program  # the records count towards it
        most_kwh = np.zeros(devices.steps)
        for charge in charges.values():
            most_kwh[charge.first_step : charge.first_step + len(charge.max_kwh)] += charge.max_kwh

        def cost_of(records_kwh: Expression) -> Cost:
            cost, x = self._cost(others, others.program, steps, records_kwh, most_kwh)
            limits = [x[others.net] + records_kwh >= devices.floor_kwh] if np.isfinite(devices.floor_kwh).all() else []
            return replace(cost, constraints=[*cost.constraints, *limits])

        offset = cost_of(cp.Constant(0 * most_kwh)).minimise()
        found = reschedule(list(charges.values()), devices.steps, cost_of, gap=gap, offset=offset)
        self._gap = max(self._gap, found.gap)
        return devices.pinning(dict(zip(charges, found.kwh, strict=True)))

    def _solve(self, layout: DeviceProgram, steps: slice, program: Program, *, with_switches: bool = False) -> Floats:
        cost, x = self._cost(layout, program, steps)
        cost = replace(cost, expression=COST_SCALE * cost.expression)
        if with_switches:
            charging = cp.Variable(len(program.charges), boolean=True)
            opened = ((program.charges, charging), (program.discharges, 1 - charging))
            cost.minimise([x[at] <= cp.multiply(program.upper[at], share) for at, share in opened], max_nodes=MAX_NODES)
        else:
            cost.minimise()
        return np.asarray(np.clip(x.value, program.lower, program.upper))

    def _cost(
        self,
        layout: DeviceProgram,
        program: Program,
        steps: slice,
        records_kwh: Expression = 0.0,
        most_records_kwh: Floats | float = 0.0,
    ) -> tuple[Cost, Any]:
        """The bills and the devices' wear, and the variable that holds the program's columns."""
        x = cp.Variable(len(program.cost), bounds=[program.lower, program.upper])
        costs = [Cost(program.cost @ x, [program.matrix @ x == program.rhs], cp.HIGHS)]
        for meter, blocks in zip(self._meters, self._blocks, strict=True):
            columns, has_evs = getattr(layout, meter.part), meter.part != "own"
            if not has_evs and (program.lower == program.upper)[columns].all():
                continue
            building_kwh = meter.kwh(layout.devices.building_kwh)
            cost = tariff_cost(
                meter.timetable,
                building_kwh + x[columns] + (records_kwh if has_evs else 0),
                earlier_kwh=_metered_kwh(meter, self._account)[: steps.start],
                min_kwh=building_kwh + program.lower[columns],
                max_kwh=building_kwh + program.upper[columns] + most_records_kwh * has_evs,
                blocks=blocks,
                floors=self._foresight == "month" and _floors_are_convex(meter, steps),
            )
            costs.append(cost)
        return _together(costs), x


def _metered_kwh(meter: BilledMeter, account: Account) -> Floats:
    return meter.kwh(account.timeline.building_kwh, account.battery_kwh - account.pv_kwh, account.ev_kwh)


def _floors_are_convex(meter: BilledMeter, steps: slice) -> bool:
    tariff, firsts = meter.timetable.tariff, [month.readings.start for month in meter.timetable.months]
    return not (tariff.minimum and tariff.carry_credit_until and any(steps.start < at < steps.stop for at in firsts))


def _together(costs: list[Cost]) -> Cost:
    expression, constraints = sum(cost.expression for cost in costs), [c for cost in costs for c in cost.constraints]
    if all(cost.solver == cp.HIGHS for cost in costs):
        return Cost(expression, constraints, cp.HIGHS)
    if cp.Problem(cp.Minimize(expression), constraints).is_mixed_integer():
        message = "`lrp` on one meter and whole numbers, such as a subscription's blocks, on the other"
        raise InputError.at(None, f"these tariffs can be billed but not optimised: {message}")
    return Cost(expression, constraints, cp.CLARABEL)
