"""The implicitly constrained dual method: the paper's section II-E."""

from collections.abc import Sequence

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.devices.response import priced_program
from feederlab.optimize.program import Builder, Program
from feederlab.optimize.solvers import solve_quadratic
from feederlab.strategies.nodal_pricing.deviation import Deviation
from feederlab.strategies.nodal_pricing.problem import FoundPrices, PricingProblem
from feederlab.strategies.nodal_pricing.station import Station


def icd(problem: PricingProblem, cost_per_pu2: float, rounds: int) -> FoundPrices:
    """`cost_per_pu2` is what the DSO holds the squared deviation to cost."""

    def prices_at(levels_per_kwh: Floats) -> Floats:
        return dual_prices(problem, cost_per_pu2, levels_per_kwh)

    return problem.settle(prices_at, np.zeros(len(problem.stations)), rounds)


def dual_prices(problem: PricingProblem, cost_per_pu2: float, levels_per_kwh: Floats) -> Floats:
    """One solve of equation 24. The prices are the market's plus the duals of the consensus, as in equation 27.

    A bound on a dual is a slack in the primal: at the price of reaching the bound, the DSO's view of a station's load
    may differ from the station's own. So bounded prices, too, have the planned load as their best response.
    """
    stations, (least, most) = problem.stations, problem.bounds_per_kwh
    base = np.clip([s.market_per_kwh for s in stations] + levels_per_kwh[:, None], least, most)
    programs = [
        priced_program(s.devices, beta, s.alpha, s.market_per_kwh) for s, beta in zip(stations, base, strict=True)
    ]
    deviation = _strongest(problem.deviation, stations)
    _, seen_kwh = _plan_together(stations, programs, deviation, cost_per_pu2, (base - least, most - base))
    return np.asarray(base + cost_per_pu2 * deviation.square_per_kwh(seen_kwh))


def smoothest_kwh(stations: Sequence[Station], deviation: Deviation, cost_per_pu2: float) -> Floats:
    """What direct control would do: the same program at the market price, with no slope and no prices to set."""
    programs = [priced_program(s.devices, s.market_per_kwh, 0 * s.alpha, s.market_per_kwh) for s in stations]
    return _plan_together(stations, programs, _strongest(deviation, stations), cost_per_pu2, ())[0]


def _strongest(deviation: Deviation, stations: Sequence[Station]) -> Deviation:
    """The solver's time grows steeply with the number of patterns, and only linearly with that of the stations."""
    return deviation.strongest(np.array([station.range_kwh for station in stations]))


def _plan_together(
    stations: Sequence[Station],
    programs: Sequence[tuple[Program, Floats]],
    deviation: Deviation,
    cost_per_pu2: float,
    slack_per_kwh: tuple[Floats, ...],
) -> tuple[Floats, Floats]:
    """The stations' kWh, and the DSO's view of them. `slack_per_kwh` prices seeing more, and seeing less."""
    builder = Builder()
    placed = [builder.include(program) for program, _ in programs]
    net = np.array([columns[station.layout.net] for station, columns in zip(stations, placed, strict=True)])
    seen, mixed, patterns = (
        builder.columns(np.full(np.prod(shape), -np.inf), np.inf).reshape(shape)
        for shape in (net.shape, deviation.offset_kwh.shape, deviation.offset_kwh.shape)
    )
    consensus, mixing = (builder.rows(np.zeros(part.size)).reshape(part.shape) for part in (seen, mixed))
    builder.put(consensus, seen, -1)
    builder.put(consensus, net, 1)
    for per_kwh, sign in zip(slack_per_kwh, (1, -1), strict=False):
        if np.isfinite(per_kwh).all():
            builder.put(consensus.ravel(), builder.columns(0, np.inf, per_kwh.ravel()), sign)
    # Mixed first and differenced after, so that only the stores tie one step's stations to the next's.
    builder.put(mixing, mixed, -1)
    builder.put(mixing[:, None], seen[None], deviation.mix[:, :, None])
    changes = builder.rows(deviation.offset_kwh.ravel()).reshape(patterns.shape)
    builder.put(changes, patterns, 1)
    builder.put(changes, mixed, -deviation.counts)
    builder.put(changes[:, 1:], mixed[:, :-1], 1)
    together = builder.build()
    squares = np.zeros(len(together.cost))
    squares[np.concatenate(placed)] = np.concatenate([own for _, own in programs])
    squares[patterns] = cost_per_pu2 * deviation.unit_pu**2
    x = solve_quadratic(together, squares, is_large=True)
    if together.overlaps(x).any():  # wasting energy would smooth the load; every step at once keeps one direction
        x = solve_quadratic(together.closing(together.to_close(x)), squares, is_large=True)
    return x[net], x[seen]
