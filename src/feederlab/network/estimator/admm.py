"""L1-penalised least squares for many targets at once.

This is the alternating direction method of multipliers. In the eigenbasis of the shared quadratic each target can
have a step size of its own, and an iteration is two matrix products.
"""

import numpy as np

from feederlab.core.arrays import Bools, Floats, Ints

_RELAXATION = 1.8
_ITERATIONS_PER_CHECK = 8
_MAX_CHECKS = 25
_BALANCE, _MAX_STIFFNESS = 0.3, 0.03  # these set the speed, not the answer


class L1Path:
    """Minimises `w A w / 2 - b w + sum(penalties * |w|)` for each row `b`. Each solve starts from the last."""

    def __init__(self, quadratic: Floats, linear: Floats, start: Floats, scale: Floats) -> None:
        """`scale` preconditions: the iterations work on `w * scale`."""
        curvatures, self._basis = np.linalg.eigh(quadratic / np.outer(scale, scale))
        self._curvatures = curvatures.clip(min=0)
        self._scale, self._linear, self._weights = scale, linear / scale, start * scale
        self._gradient = np.where(start == 0, self._linear, np.copysign(np.inf, start))

    def solve(self, rows: Ints, penalties: Floats, tolerance: float) -> Floats:
        """The weights of those rows. `tolerance` bounds the last iteration's relative move."""
        penalties = penalties / self._scale
        is_zero = (penalties >= np.abs(self._linear[rows])).all(axis=1)
        self._weights[rows[is_zero]] = 0
        left, penalties = rows[~is_zero], penalties[~is_zero]
        for _ in range(_MAX_CHECKS):
            if not len(left):
                break
            is_moving = self._advance(left, penalties, tolerance)
            left, penalties = left[is_moving], penalties[is_moving]
        return np.asarray(self._weights[rows] / self._scale)

    def _advance(self, rows: Ints, penalties: Floats, tolerance: float) -> Bools:
        weights, gradient = self._weights[rows], np.clip(self._gradient[rows], -penalties, penalties)
        # Convergence is fastest when the primal and the scaled dual variable are about as long as each other.
        stiffness = _BALANCE * _length(gradient) / (_length(weights) + 1e-100)
        least, most = self._curvatures[[0, -1]]
        stiffness = stiffness.clip(max=_MAX_STIFFNESS * most).clip(min=max(least, 1e-12 * most))
        bound, dual = penalties / stiffness, gradient / stiffness
        gain = _RELAXATION * stiffness / (self._curvatures + stiffness)
        pull = (self._linear[rows] @ self._basis) * gain / stiffness
        point = weights + dual
        for _ in range(_ITERATIONS_PER_CHECK):
            move = (((weights - dual) @ self._basis) * gain + pull) @ self._basis.T - _RELAXATION * weights
            point += move
            dual = np.minimum(np.maximum(point, -bound), bound)
            weights = point - dual
        self._weights[rows], self._gradient[rows] = weights, dual * stiffness
        return (_length(move) > tolerance * _length(weights))[:, 0]


def _length(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("rf,rf->r", rows, rows))[:, None])
