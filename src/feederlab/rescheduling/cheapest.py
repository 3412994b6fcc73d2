"""The cheapest order-preserving schedule, and a proof of how near it is."""

from collections.abc import Callable, Sequence

from feederlab.rescheduling.master import Master
from feederlab.rescheduling.placing import Readings
from feederlab.rescheduling.program import Program, minimum
from feederlab.rescheduling.sequences import Charge, Rescheduled, check_stays
from feederlab.tariffs.costs import Cost, Expression


def reschedule(
    charges: Sequence[Charge],
    steps: int,
    cost_of: Callable[[Expression], Cost],
    *,
    gap: float = 0.01,
    offset: float = 0.0,
) -> Rescheduled:
    check_stays(charges, steps)
    readings, program = Readings(charges, steps), Program.of(cost_of, steps)
    highs, schedules, bound, costs = program.highs(), [readings.recorded], None, []
    if readings.bands:
        relaxed = Master(readings, program, readings.recorded).solve(gap / 4, offset)
        schedules, bound = [*schedules, relaxed.schedule], relaxed.bound
    for schedule in schedules:
        kwh = readings.load_kwh(schedule)
        highs.changeColsBounds(steps, program.load, kwh, kwh)
        costs.append(minimum(highs))
    best = min(costs)
    return Rescheduled(readings.by_charge(schedules[costs.index(best)]), best, best if bound is None else bound, offset)
