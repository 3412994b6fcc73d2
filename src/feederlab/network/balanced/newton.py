"""The balanced AC power flow in polar form, and its Jacobian: Balogun et al., equations 1 to 7.

The paper drops the slack's angle from the Jacobian and takes the pseudo-inverse of the rest. That lets the slack's and
the generators' voltages move, and holds their reactive power, which is the opposite of what they do. Here the held
quantities lose their columns and the free powers their rows. What is left is square, and its inverse is the true
derivative of the power flow.

Everything is in per unit. Arrays have a row per case and a column per node.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from feederlab.core.arrays import Bools, Complexes, Floats

_LAST_STEP = 1e-7
"""In pu and radians. The error that is left is about its square."""
_MAX_ITERATIONS = 20
_MOST_DENSE_UNKNOWNS = 120
"""Up to here, one batched dense solution is faster than a sparse one for each case."""
_MOST_ENTRIES = 2_000_000
"""Of Jacobians held at once."""


class PowerFlow:
    """A *state* is every node's magnitude and then every angle; *powers* are every P and then every Q, as injected."""

    def __init__(self, admittance: sparse.csr_array, is_slack: Bools, holds_voltage: Bools) -> None:
        self._admittance, self._entries = admittance, sparse.coo_array(admittance)
        nodes = np.arange(size := len(is_slack))
        rows, columns = (np.concatenate([at, nodes]) for at in (self._entries.row, self._entries.col))
        places = np.concatenate(
            [(rows + down) * 2 * size + columns + right for down in (0, size) for right in (0, size)]
        )
        distinct, place_of_term = np.unique(places, return_inverse=True)
        self._add_terms = sparse.csr_array((np.ones(len(places)), (place_of_term, np.arange(len(places)))))
        self._rows, self._columns = np.divmod(distinct, 2 * size)

        self._is_given = np.concatenate([~is_slack, ~holds_voltage])
        self._is_unknown = np.concatenate([~holds_voltage, ~is_slack])
        self._unknowns = int(self._is_unknown.sum())
        self._is_kept = self._is_given[self._rows] & self._is_unknown[self._columns]
        self._kept_at = (
            (np.cumsum(self._is_given) - 1)[self._rows[self._is_kept]],
            (np.cumsum(self._is_unknown) - 1)[self._columns[self._is_kept]],
        )

    def current(self, voltage: Complexes) -> Complexes:
        return np.asarray((self._admittance @ voltage.T).T)

    def injection(self, voltage: Complexes) -> Complexes:
        """Equations 1 and 2."""
        return voltage * np.conj(self.current(voltage))

    def jacobian(self, voltage: Complexes) -> sparse.csr_array:
        """Equation 3, whole, for one case: the derivative of the powers by the state."""
        return sparse.csr_array((self._jacobian_entries(voltage[None])[0], (self._rows, self._columns)))

    def solve(self, injection: Complexes, start: Complexes) -> Complexes:
        """Newton-Raphson from `start`, whose held voltages stay. A case with no solution is a row of NaN."""
        voltage = np.array(np.broadcast_to(start, injection.shape))
        unsettled = np.arange(len(voltage))
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                if not len(unsettled):
                    break
                before = voltage[unsettled]
                magnitude, angle = self.change(before, injection[unsettled] - self.injection(before))
                ratio = 1 + magnitude / np.abs(before)
                voltage[unsettled] = np.where((ratio > 0).all(axis=1, keepdims=True), before * ratio, np.nan)
                voltage[unsettled] *= np.exp(1j * angle)
                step = np.maximum(np.abs(magnitude), np.abs(angle)).max(axis=1)
                unsettled = unsettled[step >= _LAST_STEP]  # NaN drops out too
        voltage[unsettled] = np.nan
        return voltage

    def change(self, voltage: Complexes, added_injection: Complexes) -> tuple[Floats, Floats]:
        """Equation 13, solved for the change of the magnitudes and the angles. One row of `voltage` may serve all."""
        state = np.zeros((len(added_injection), len(self._is_unknown)))
        powers = np.hstack([added_injection.real, added_injection.imag])
        state[:, self._is_unknown] = self._solve_linear(voltage, powers[:, self._is_given], transposed=False)
        magnitude, angle = np.hsplit(state, 2)
        return magnitude, angle

    def per_real_injection(self, voltage: Complexes, by_magnitude: Floats, by_angle: Floats) -> Floats:
        """From a quantity's derivative by the state to that by each node's P: the adjoint of `change`."""
        powers = np.zeros((len(by_magnitude), len(self._is_given)))
        by_state = np.hstack([by_magnitude, by_angle])
        powers[:, self._is_given] = self._solve_linear(voltage, by_state[:, self._is_unknown], transposed=True)
        return powers[:, : voltage.shape[1]]

    def _jacobian_entries(self, voltage: Complexes) -> Floats:
        """Equations 4 to 7, as the real and imaginary parts of the derivative of P + jQ."""
        entries, magnitude, own = self._entries, np.abs(voltage), self.injection(voltage)
        mutual = voltage[:, entries.row] * np.conj(entries.data * voltage[:, entries.col])
        by_magnitude = np.hstack([mutual / magnitude[:, entries.col], own / magnitude])
        by_angle = 1j * np.hstack([-mutual, own])
        terms = np.hstack([by_magnitude.real, by_angle.real, by_magnitude.imag, by_angle.imag])
        return np.asarray((self._add_terms @ terms.T).T)

    def _solve_linear(self, voltage: Complexes, right: Floats, *, transposed: bool) -> Floats:
        """Rows with a singular Jacobian, or with none, come out as NaN."""
        size, at = self._unknowns, self._kept_at[::-1] if transposed else self._kept_at
        is_dense, solved = size <= _MOST_DENSE_UNKNOWNS, np.full(right.shape, np.nan)
        is_shared = len(voltage) == 1
        cases = np.flatnonzero(np.isfinite(voltage).all(axis=1))
        batch = max(_MOST_ENTRIES // (size**2 + 1 if is_dense else len(self._rows)), 1)
        for rows in (cases[first : first + batch] for first in range(0, len(cases), batch)):
            entries = self._jacobian_entries(voltage[rows])[:, self._is_kept]
            if is_dense:
                matrices = np.zeros((len(rows), size, size))
                matrices[:, at[0], at[1]] = entries
                with suppress(np.linalg.LinAlgError):  # the loop below then finds which are singular
                    if is_shared:
                        return np.asarray(np.linalg.solve(matrices[0], right.T).T)
                    solved[rows] = np.linalg.solve(matrices, right[rows, :, None])[..., 0]
                    continue
            for row, values in zip(rows, entries, strict=True):
                served = slice(None) if is_shared else row
                with suppress(RuntimeError):
                    solved[served] = splu(sparse.csc_array((values, at), shape=(size, size))).solve(right[served].T).T
        return solved
