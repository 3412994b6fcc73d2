"""Subgradient descent by implicit differentiation: the paper's section II-F and Algorithm 1."""

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.strategies.nodal_pricing.problem import FoundPrices, PriceTrial, PricingProblem

_START_NOISE = 0.01
_MOMENTUM = 0.8
_LEVELLING_ROUNDS = 8
_PATIENCE, _GAIN = 10, 0.005
"""It has converged once that many iterations together have gained less than this share."""


def gradient(problem: PricingProblem, trial: PriceTrial, *, also_when_idle: bool = False) -> Floats:
    """Of the squared deviation, by every station's prices."""
    per_kwh = problem.deviation.square_per_kwh(trial.kwh)
    parts = zip(problem.stations, trial.columns, per_kwh, strict=True)
    return np.array([station.pull_back(x, own, also_when_idle=also_when_idle) for station, x, own in parts])


def sdid(
    problem: PricingProblem, random: np.random.Generator, iterations: int, step: float, decay: float
) -> FoundPrices:
    """`step` is the first change of each station's prices, as a share of what moves it over its whole range.

    The spread is piecewise linear, so equity takes a proximal step, `Equity.levels`, in place of a subgradient's.
    """
    stations, alpha = problem.stations, problem.alpha
    units_per_kwh = 2 * alpha * np.array([station.range_kwh for station in stations])[:, None]
    # Under the market's own prices most stations would be at a limit in most steps, where the gradient is 0.
    shape = np.array([station.flattening_prices() for station in stations])
    shape += _START_NOISE * units_per_kwh * random.standard_normal(shape.shape)
    levels_per_kwh, heading = np.zeros(len(stations)), np.zeros_like(shape)
    history: list[PriceTrial] = []
    has_converged = False
    while len(history) < iterations and not has_converged:
        history.append(trial := problem.try_prices(shape + levels_per_kwh[:, None], levels_per_kwh))
        slope = gradient(problem, trial, also_when_idle=True)
        size = np.sqrt((slope**2).mean(axis=1, keepdims=True))
        heading = _MOMENTUM * heading + slope / np.where(size > 0, size, 1)
        shape = trial.beta - levels_per_kwh[:, None] - step * decay ** (len(history) - 1) * units_per_kwh * heading
        levels_per_kwh = trial.next_levels_per_kwh
        least_pu = np.minimum.accumulate([found.deviation_pu for found in history])
        has_converged = len(history) > 2 * _PATIENCE and least_pu[-1] >= (1 - _GAIN) * least_pu[-1 - _PATIENCE]
    best = min(history, key=lambda found: found.deviation_pu)
    shape = best.beta - best.levels_per_kwh[:, None]
    settled = problem.settle(lambda levels: shape + levels[:, None], best.next_levels_per_kwh, _LEVELLING_ROUNDS)
    return FoundPrices(settled.best, history + settled.history, has_converged and settled.has_converged)
