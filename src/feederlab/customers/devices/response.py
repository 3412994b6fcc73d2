"""What a site with devices does with prices, or with a schedule."""

from dataclasses import replace
from functools import partial

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.customers.devices.span import Devices, Operation
from feederlab.customers.devices.uncontrolled import uncontrolled
from feederlab.customers.response import EVENING_PER_KWH
from feederlab.optimize.program import Builder, Program, one_way
from feederlab.optimize.solvers import solve_linear, solve_quadratic, solve_with_switches

_DEVIATION_PER_KWH = 100.0
"""Far above any wear, so that a schedule is met wherever it can be."""
_SAME_KWH = 1e-8


def best_response(devices: Devices, beta: Floats, alpha: Floats, market_per_kwh: Floats) -> Operation:
    """The lowest bill plus wear. Steps that cost the same share the energy.

    Where the vehicles have a meter of their own, the price curve is theirs alone, and the rest pays the market price.
    """
    return devices.program.operation(best_columns(devices, beta, alpha, market_per_kwh))


def best_columns(devices: Devices, beta: Floats, alpha: Floats, market_per_kwh: Floats) -> Floats:
    program, squares = priced_program(devices, beta, alpha, market_per_kwh)
    return one_way(program, partial(solve_quadratic, squares=squares), None if alpha.any() else solve_with_switches)


def priced_program(devices: Devices, beta: Floats, alpha: Floats, market_per_kwh: Floats) -> tuple[Program, Floats]:
    """With the cost of each column's square."""
    layout = devices.program
    program = layout.program
    squares = np.zeros(len(program.cost))
    cost = program.cost.copy()

    def price(columns: Ints, per_kwh: Floats, slopes: Floats) -> None:
        cost[columns] = per_kwh
        squares[columns] = np.where(slopes > 0, slopes, EVENING_PER_KWH / _range_kwh(program, columns))

    price(layout.priced, beta + 2 * alpha * devices.building_kwh * devices.shares_meter, alpha)
    if not devices.shares_meter:
        price(layout.own, market_per_kwh, 0 * alpha)
    return replace(program, cost=cost), squares


def follow(devices: Devices, schedule_kwh: Floats) -> Operation:
    """As near to a schedule for all devices together as the vehicles' needs allow."""
    # Many operations add up to the same schedule. If it is just what they would do anyway, nothing is changed.
    if np.abs((as_ever := uncontrolled(devices)).kwh - schedule_kwh).max() < _SAME_KWH:
        return as_ever
    return devices.program.operation(nearest_columns(devices, schedule_kwh))


def nearest_columns(devices: Devices, schedule_kwh: Floats) -> Floats:
    """Minimises the sum of the deviations plus the largest, which spreads out what cannot be avoided:

    net[t] - above[t] + below[t] == schedule_kwh[t]
    above[t] + below[t] <= largest
    """
    layout = devices.program
    zeros = np.zeros(devices.steps)
    builder = Builder.extending(layout.program)
    above = builder.columns(zeros, np.inf, _DEVIATION_PER_KWH)
    below = builder.columns(zeros, np.inf, _DEVIATION_PER_KWH)
    slack = builder.columns(zeros, np.inf)
    largest = builder.columns(0, np.inf, _DEVIATION_PER_KWH)
    builder.equal([(layout.net, 1), (above, -1), (below, 1)], schedule_kwh)
    builder.equal([(above, 1), (below, 1), (slack, 1), (largest, -1)], zeros)
    return one_way(builder.build(), solve_linear)[: len(layout.program.cost)]


def flattest_columns(devices: Devices) -> Floats:
    """The operation with the least sum of squares, of the devices alone."""
    layout = devices.program
    squares = np.zeros(len(layout.program.cost))
    squares[layout.net] = _DEVIATION_PER_KWH / _range_kwh(layout.program, layout.net)
    return one_way(layout.program, partial(solve_quadratic, squares=squares))


def _range_kwh(program: Program, columns: Ints) -> float:
    return max(float((program.upper - program.lower)[columns].max()), _SAME_KWH)
