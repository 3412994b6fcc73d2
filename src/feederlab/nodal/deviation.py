"""Voltage deviation, the Frobenius norm of the changes from step to step, in a model that is linear in the load."""

from dataclasses import dataclass

import numpy as np

from feederlab.arrays import Floats

_RANK_TOLERANCE = 1e-4
"""A pattern of load that moves the voltage less than this share of the strongest one is left out of the plans."""


def deviation_pu(voltage_pu: Floats) -> float:
    """The paper's Table II. `voltage_pu` has a row per step."""
    return float(np.linalg.norm(np.diff(voltage_pu, axis=0)))


@dataclass(frozen=True)
class Deviation:
    """Equation 16, reduced to the few patterns of voltage that the stations can move.

    Its square is `unit_pu**2 * |offset_kwh + mix @ (each station's change in kWh)|**2 + rest_pu2`.
    Arrays of kWh have a row per station or pattern, and a column per step.
    """

    mix: Floats
    offset_kwh: Floats
    counts: Floats
    """1 for each step whose change counts: all but a first step with none before it."""
    unit_pu: float
    rest_pu2: float

    @classmethod
    def about(cls, kwh: Floats, voltage_pu: Floats, pu_per_kwh: Floats, before_pu: Floats | None = None) -> "Deviation":
        """From the voltages at the stations' `kwh`, a row of sensitivities for each, and the voltages just before."""
        counts = np.append(float(before_pu is not None), np.ones(kwh.shape[1] - 1))
        changes_pu = np.diff(voltage_pu, axis=0, prepend=[voltage_pu[0] if before_pu is None else before_pu])
        patterns, strengths, mix = np.linalg.svd(pu_per_kwh.T, full_matrices=False)
        unit_pu = float(strengths[0]) or 1.0
        kept = strengths >= _RANK_TOLERANCE * strengths[0]
        mix, along_pu = strengths[kept, None] / unit_pu * mix[kept], (changes_pu @ patterns[:, kept]).T
        offset_kwh = (along_pu / unit_pu - mix @ np.diff(kwh, prepend=0)) * counts
        return cls(mix, offset_kwh, counts, unit_pu, max(float((changes_pu**2).sum() - (along_pu**2).sum()), 0))

    def changes_kwh(self, kwh: Floats) -> Floats:
        return np.asarray(self.offset_kwh + self.mix @ np.diff(kwh, prepend=0) * self.counts)

    def pu(self, kwh: Floats) -> float:
        return float(np.sqrt(self.unit_pu**2 * (self.changes_kwh(kwh) ** 2).sum() + self.rest_pu2))

    def square_per_kwh(self, kwh: Floats) -> Floats:
        """The gradient of its square."""
        by_change = 2 * self.unit_pu**2 * self.mix.T @ self.changes_kwh(kwh)
        return np.asarray(-np.diff(by_change, append=0))
