"""Voltage deviation, the Frobenius norm of the changes from step to step, in a model that is linear in the load."""

from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Floats

_ALWAYS_KEPT, _WEAK_SHARE = 8, 0.02
"""Beyond the first few, a pattern is dropped if it has less than this share of the strongest one's effect."""


def deviation_pu(voltage_pu: Floats) -> float:
    """The paper's Table II. `voltage_pu` has a row per step."""
    return float(np.linalg.norm(np.diff(voltage_pu, axis=0)))


@dataclass(frozen=True)
class Deviation:
    """Equation 16, reduced to the patterns of voltage that the stations can move.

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
        mix, along_pu = strengths[:, None] / unit_pu * mix, (changes_pu @ patterns).T
        offset_kwh = (along_pu / unit_pu - mix @ np.diff(kwh, prepend=0)) * counts
        return cls(mix, offset_kwh, counts, unit_pu, max(float((changes_pu**2).sum() - (along_pu**2).sum()), 0))

    def strongest(self, ranges_kwh: Floats) -> "Deviation":
        """Without the patterns that stations of these sizes hardly move."""
        turn, strengths, _ = np.linalg.svd(self.mix * ranges_kwh, full_matrices=False)
        kept = turn[:, : max(_ALWAYS_KEPT, int((strengths >= _WEAK_SHARE * strengths[0]).sum()))].T
        return replace(self, mix=kept @ self.mix, offset_kwh=kept @ self.offset_kwh)

    def changes_kwh(self, kwh: Floats) -> Floats:
        return np.asarray(self.offset_kwh + self.mix @ np.diff(kwh, prepend=0) * self.counts)

    def pu(self, kwh: Floats) -> float:
        return float(np.sqrt(self.unit_pu**2 * (self.changes_kwh(kwh) ** 2).sum() + self.rest_pu2))

    def square_per_kwh(self, kwh: Floats) -> Floats:
        """The gradient of its square."""
        by_change = 2 * self.unit_pu**2 * self.mix.T @ self.changes_kwh(kwh)
        return np.asarray(-np.diff(by_change, append=0))
