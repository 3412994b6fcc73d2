"""The impedance between all of a feeder's meter phases, applied to many cases at once.

Solving with sparse factors is slow for each case, and the dense matrix grows with the square of the feeder. So a few
buses cut the feeder into *districts*. With those buses held at 0 V, each district has a small dense impedance of its
own, and all that passes between districts goes through them:

    Z = blockdiag(districts) + (meter phases' voltage per cut voltage) (cut voltage per meter phase's current)

This is exact, loops or not. For n meter phases, a case costs about 5 n^1.5 multiplications, all in dense products.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import SuperLU, splu

from feederlab.core.arrays import Complexes, Ints

Transposed = Literal["N", "T"]

SINGLE: DTypeLike = np.complex64
"""Its arrays pass for `Complexes`."""

_LEAST_TO_CUT = 150
"""With fewer meter phases, one dense matrix is as fast."""


@dataclass(frozen=True)
class _Dense:
    districts: list[tuple[Ints, Complexes]]
    """Each one's meter phases and impedance."""
    from_cuts: Complexes
    to_cuts_ohm: Complexes

    @cached_property
    def in_single_precision(self) -> "_Dense":
        districts = [(meter_phases, ohm.astype(SINGLE)) for meter_phases, ohm in self.districts]
        return _Dense(districts, self.from_cuts.astype(SINGLE), self.to_cuts_ohm.astype(SINGLE))


class ChannelImpedance:
    """`out_of @ inverse(equations) @ into`. The first unknowns are terminals, each at its `bus_of_terminal`."""

    def __init__(
        self,
        equations: sparse.csc_array,
        factors: SuperLU,
        into: sparse.sparray,
        out_of: sparse.sparray,
        bus_of_terminal: Ints | None,
    ) -> None:
        self._equations, self._factors, self._bus_of_terminal = equations, factors, bus_of_terminal
        self._into, self._out_of = (sparse.csr_array(matrix, dtype=np.complex128) for matrix in (into, out_of))
        meter_phases = out_of.shape[0]
        self._district_size = meter_phases if meter_phases < _LEAST_TO_CUT else int(np.sqrt(4 * meter_phases))
        self._cases_solved = 0
        self._dense: _Dense | None = None

    def drop_v(self, current_a: Complexes, transposed: Transposed = "N") -> Complexes:
        """Both have a row per meter phase and a column per case. Single precision is kept where it saves time."""
        self._cases_solved += current_a.shape[1]
        # The dense form costs a few solutions for each meter phase of a district, so wait until it would have paid.
        if self._dense is None and self._cases_solved > 2 * self._district_size:
            self._dense = self._condense()
        if (dense := self._dense) is None:
            into, out_of = (self._into, self._out_of) if transposed == "N" else (self._out_of.T, self._into.T)
            return np.asarray(out_of @ self._factors.solve(into @ current_a, transposed))
        dense = dense.in_single_precision if current_a.dtype == SINGLE else dense
        if transposed == "N":
            drop_v = dense.from_cuts @ (dense.to_cuts_ohm @ current_a)
        else:
            drop_v = dense.to_cuts_ohm.T @ (dense.from_cuts.T @ current_a)
        for meter_phases, impedance_ohm in dense.districts:
            drop_v[meter_phases] += (impedance_ohm if transposed == "N" else impedance_ohm.T) @ current_a[meter_phases]
        return drop_v

    def _condense(self) -> _Dense:
        equations, into, out_of = sparse.csr_array(self._equations), self._into, self._out_of
        district_of = self._districts(equations)
        cuts = np.flatnonzero(district_of < 0)
        cut_rows, cut_columns = equations[cuts].toarray(), equations[:, cuts].toarray()
        from_cuts, to_cuts = out_of[:, cuts].toarray(), into[cuts].toarray()
        districts = []
        for district in np.unique(district_of[district_of >= 0]):
            own = np.flatnonzero(district_of == district)
            own_into, own_out_of = into[own], out_of[:, own]
            meter_phases = np.flatnonzero(np.diff(own_out_of.indptr))
            if not len(meter_phases):
                continue
            near = np.flatnonzero(cut_columns[own].any(axis=0) | cut_rows[:, own].any(axis=1))
            driven = np.hstack([own_into[:, meter_phases].toarray(), cut_columns[np.ix_(own, near)]])
            solved = splu(sparse.csc_array(equations[own][:, own])).solve(driven)
            seen = own_out_of[meter_phases] @ solved
            districts.append((meter_phases, np.ascontiguousarray(seen[:, : len(meter_phases)])))
            from_cuts[np.ix_(meter_phases, near)] -= seen[:, len(meter_phases) :]
            to_cuts[np.ix_(near, meter_phases)] -= cut_rows[np.ix_(near, own)] @ solved[:, : len(meter_phases)]
        # From the whole network's factors, since a closed switch between two cuts would spoil a Schur complement.
        at_cuts = np.zeros((equations.shape[0], len(cuts)), dtype=np.complex128)
        at_cuts[cuts, np.arange(len(cuts))] = 1
        return _Dense(districts, from_cuts, self._factors.solve(at_cuts)[cuts] @ to_cuts)

    def _districts(self, equations: sparse.csr_array) -> Ints:
        """Each unknown's district, or -1 for a terminal of a bus that cuts."""
        size, bus_of = equations.shape[0], self._bus_of_terminal
        if bus_of is None or self._district_size == self._out_of.shape[0]:
            return np.zeros(size, dtype=np.int64)
        # A node for each bus, and one for each conductor.
        node_of = np.append(bus_of, bus_of.max() + 1 + np.arange(size - len(bus_of)))
        rows, columns = (node_of[at] for at in equations.nonzero())
        graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(node_of.max() + 1,) * 2)
        node_of_meter_phase = node_of[self._out_of.indices[self._out_of.indptr[:-1]]]
        weights = np.bincount(node_of_meter_phase, minlength=graph.shape[0])
        is_kept = np.ones(graph.shape[0], dtype=np.bool_)
        is_kept[_cutting_buses(graph, weights, int(bus_of.max()), self._district_size)] = False
        piece_of = np.full(graph.shape[0], -1)
        piece_of[is_kept] = connected_components(graph[is_kept][:, is_kept], directed=False)[1]
        # Small pieces share a district, or else a bus with many branches would make as many products.
        sizes = np.bincount(piece_of[is_kept], weights[is_kept]).astype(np.int64)
        district_of_piece = (np.cumsum(sizes) - sizes) // self._district_size
        return np.asarray(np.append(district_of_piece, -1)[piece_of[node_of]])


def _cutting_buses(graph: sparse.csr_array, weights: Ints, last_bus: int, district_size: int) -> list[int]:
    """Going up from a tree's leaves, each bus that has gathered a district's worth of meter phases."""
    root = int(np.argmax(weights))
    order, parent_of = (found.tolist() for found in breadth_first_order(graph, root, directed=False))
    gathered, cuts = weights.tolist(), []
    for node in reversed(order[1:]):
        if node <= last_bus and gathered[node] >= district_size:
            cuts.append(node)
        else:
            gathered[parent_of[node]] += gathered[node]
    return cuts
