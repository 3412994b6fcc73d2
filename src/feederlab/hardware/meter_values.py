"""The power in an OCPP 1.6 MeterValues message."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from feederlab.hardware.device import DeviceError, DeviceStatus, Reading

_ACTIVE = {None: 1e-3, "W": 1e-3, "kW": 1.0}
_REACTIVE = {None: 1e-3, "var": 1e-3, "kvar": 1.0}
_LINES = ("L1", "L2", "L3")


class _Sample(BaseModel):
    value: str | float
    measurand: str = "Energy.Active.Import.Register"
    format: str = "Raw"
    location: str = "Outlet"
    phase: str | None = None
    unit: str | None = None


class _MeterValue(BaseModel):
    timestamp: datetime
    sampled_value: list[_Sample]

    @property
    def taken(self) -> datetime:
        return self.timestamp if self.timestamp.tzinfo else self.timestamp.replace(tzinfo=UTC)


_METER_VALUES = TypeAdapter[list[_MeterValue]](Annotated[list[_MeterValue], Field(min_length=1)])


def newest_power(meter_value: object) -> tuple[datetime, Reading] | None:
    """From the message's list, with its keys in snake case. None if it is sound but has no active power."""
    try:
        entries = _METER_VALUES.validate_python(meter_value)
    except ValidationError:
        raise DeviceError(DeviceStatus.NONSENSE, "its MeterValues are malformed") from None
    for entry in reversed(sorted(entries, key=lambda entry: entry.taken)):  # noqa: C413 (of equals, the last)
        if (p_kw := _net(entry.sampled_value, "Power.Active", _ACTIVE)) is not None:
            return entry.taken, Reading(p_kw, _net(entry.sampled_value, "Power.Reactive", _REACTIVE) or 0.0)
    return None


def _net(samples: list[_Sample], quantity: str, units: dict[str | None, float]) -> float | None:
    imported, exported = (_total(samples, f"{quantity}.{way}", units) for way in ("Import", "Export"))
    return None if imported is None and exported is None else (imported or 0.0) - (exported or 0.0)


def _total(samples: list[_Sample], measurand: str, units: dict[str | None, float]) -> float | None:
    """The overall value if there is one, and else the phases' sum; at the grid's side if that is measured too."""
    found = [sample for sample in samples if sample.measurand == measurand and sample.format == "Raw"]
    found = [sample for sample in found if sample.location == "Inlet"] or found
    by_phase = {sample.phase and sample.phase.removesuffix("-N"): sample for sample in found}
    used = [by_phase[None]] if None in by_phase else [by_phase[line] for line in _LINES if line in by_phase]
    try:
        return sum(float(sample.value) * units[sample.unit] for sample in used) if used else None
    except (KeyError, ValueError):
        given = ", ".join(repr(f"{sample.value} {sample.unit or ''}".strip()[:30]) for sample in used)
        raise DeviceError(DeviceStatus.NONSENSE, f"its {measurand} is {given}") from None
