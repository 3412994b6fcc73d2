"""Sets regulators' taps and capacitors' switches in a running GridLAB-D."""

from collections.abc import Mapping
from typing import Any, TypeVar

from feederlab.core.errors import RunError
from feederlab.engines.gridlabd.instance import EngineError, GridlabdInstance

_Value = TypeVar("_Value")


def apply_settings(engine: GridlabdInstance, taps: Mapping[str, Any], capacitors: Mapping[str, Any]) -> None:
    """Each value is for all phases, or a mapping by phase. What the engine would undo or ignore is an error."""
    for name, wanted in taps.items():
        _require(engine, name, "tap_A", "regulator")
        settings = engine.text(name, "configuration")
        _require_manual(engine.text(settings, "Control"), name, f"{settings}: {{Control: MANUAL}}")
        lowest, highest = -int(engine.real(settings, "lower_taps")), int(engine.real(settings, "raise_taps"))
        for phase, tap in _by_phase(wanted, engine.text(name, "phases"), name).items():
            if not lowest <= tap <= highest:
                raise RunError(f"the regulator {name!r} has taps from {lowest} to {highest}, and not {tap}")
            engine.set(name, f"tap_{phase}", str(tap))
    for name, wanted in capacitors.items():
        _require(engine, name, "switchA", "capacitor")
        _require_manual(engine.text(name, "control"), name, f"{name}: {{control: MANUAL}}")
        phases = set(engine.text(name, "phases_connected")) & set("ABC") or engine.text(name, "phases")
        for phase, is_closed in _by_phase(wanted, "".join(phases), name).items():
            engine.set(name, f"switch{phase}", "CLOSED" if is_closed else "OPEN")


def _require(engine: GridlabdInstance, name: str, property_name: str, kind: str) -> None:
    try:
        engine.text(name, property_name)
    except EngineError:
        raise RunError(f"the strategy sets the {kind} {name!r}, and the feeder has none of that name") from None


def _require_manual(control: str, name: str, remedy: str) -> None:
    if control != "MANUAL":
        raise RunError(f"the strategy sets {name!r}, which is under {control} control; add {remedy} to feeder.set")


def _by_phase(wanted: _Value | Mapping[str, _Value], phases: str, name: str) -> Mapping[str, _Value]:
    if not isinstance(wanted, Mapping):
        return {phase: wanted for phase in "ABC" if phase in phases}
    if lacking := sorted(set(wanted) - set(phases)):
        raise RunError(f"the strategy sets phase {lacking[0]} of {name!r}, which has none")
    return wanted
