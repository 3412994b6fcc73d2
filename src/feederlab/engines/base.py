"""What every engine takes and gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from feederlab.core.arrays import Complexes, Floats
from feederlab.network.layout import Layout
from feederlab.network.time_varying import AnyCircuit, model_of

PLAUSIBLE_PU = (0.5, 2.0)
"""A live phase outside this range means that the solver has failed, whatever it reports."""


@dataclass(frozen=True)
class StepReadings:
    voltage_pu: Floats
    power_kva: Complexes
    head_voltage_pu: float
    head_kva: complex
    loading_pu: Floats


Rows = dict[str, Floats]
"""The readings of several steps, a row each, under the keys by which the feeder federate publishes them."""


def as_rows(steps: Sequence[StepReadings]) -> Rows:
    power_kva = np.array([step.power_kva for step in steps])
    return {
        "voltage_pu": np.array([step.voltage_pu for step in steps]),
        "p_kw": power_kva.real,
        "q_kvar": power_kva.imag,
        "head": np.array([[step.head_voltage_pu, step.head_kva.real, step.head_kva.imag] for step in steps]),
        "loading_pu": np.array([step.loading_pu for step in steps]),
    }


@dataclass(frozen=True)
class BaseCaseFlow:
    """Arrays have a row per step solved."""

    layout: Layout
    """With its bases and assets filled in, and without the phases that are cut off at the first step."""
    voltage_pu: Floats
    power_kva: Complexes
    head_kva: Complexes
    loading_pu: Floats
    settings: Floats
    circuit: AnyCircuit | None
    unsupported: str | None
    """Why there is no circuit."""
    corrected_nominals: list[str]
    cut_off: list[str]
    head_voltage_pu: Floats | None = None

    def planning_error_pu(self) -> float | None:
        """The planning model's largest difference from the engine at the first step, if it has a solution."""
        return self._planning_error_pu

    @cached_property
    def _planning_error_pu(self) -> float | None:
        if self.circuit is None:
            return None
        model = model_of(self.circuit, self.layout.base_v, self.settings[0])
        error_pu = float(np.abs(model.voltage_pu(self.power_kva[:1]) - self.voltage_pu[0]).max())
        return error_pu if np.isfinite(error_pu) else None

    def notes(self) -> list[str]:
        findings = (
            (
                self.corrected_nominals,
                "nominal_voltage is not the line-to-neutral voltage, which per unit uses, at",
            ),
            (self.cut_off, "phases cut off from the source are left out of the results, at"),
        )
        return [
            f"{finding} {names[0]!r}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")
            for names, finding in findings
            if names
        ]


@dataclass(frozen=True)
class Ratings:
    """A study's own ratings, which win over the model's."""

    transformer_kva: Mapping[str, float] = field(default_factory=dict)
    line_a: Mapping[str, float] = field(default_factory=dict)
    head_kva: float | None = None
    from_model: bool = True
