"""A balanced network's equations, in per unit.

A *node* is a row of the admittance matrix. Buses that a closed switch joins share one, and some have no bus, such as
the open end of a line.
"""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from feederlab.core.arrays import Bools, Complexes, Ints

_MATRICES = ("admittance_pu", "to_loadings")


@dataclass(frozen=True)
class BalancedCircuit:
    """Arrays have a value per node, unless they say otherwise."""

    base_kva: float
    admittance_pu: sparse.csr_array
    is_slack: Bools
    holds_voltage: Bools
    """The slack nodes and the generators'."""
    is_source: Bools
    """Where an external grid or a generator stands. Together they are the head."""
    fixed_injection_pu: Complexes
    """What is generated less what is drawn past the meters."""
    unmetered_at_sources_kva: complex
    node_of_channel: Ints
    base_load_kva: Complexes
    """Per meter phase, in the base case."""
    base_voltage_pu: Complexes
    """The base case's solution, which also gives the set points."""
    head_rating_kva: float
    """0 if there is none. Else the head is the first of the rated."""
    to_loadings: sparse.csr_array
    """The rated ends of branches by nodes: from the voltages to the current over the rated one."""

    def save(self, path: Path) -> None:
        arrays = dict(vars(self))
        for name in _MATRICES:
            matrix = arrays.pop(name)
            arrays |= {f"{name}.{part}": getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}
        np.savez(path, **arrays)

    @classmethod
    def is_in(cls, path: Path) -> bool:
        with np.load(path) as arrays:
            return "node_of_channel" in arrays

    @classmethod
    def load(cls, path: Path) -> "BalancedCircuit":
        with np.load(path) as arrays:
            parts: dict[str, Any] = {f.name: arrays[f.name][()] for f in fields(cls) if f.name not in _MATRICES}
            for name in _MATRICES:
                stored = tuple(arrays[f"{name}.{part}"] for part in ("data", "indices", "indptr"))
                parts[name] = sparse.csr_array(stored, shape=tuple(arrays[f"{name}.shape"]))
        return cls(**parts)
