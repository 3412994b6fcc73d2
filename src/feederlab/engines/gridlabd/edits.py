"""The study's own changes to the model: property settings and the source voltage."""

import cmath
import math
from dataclasses import dataclass

from feederlab.core.errors import InputError, Place, Problems, suggestion
from feederlab.engines.gridlabd.glm.model import Block, Glm
from feederlab.engines.gridlabd.glm.values import format_complex, parse_volts
from feederlab.engines.gridlabd.wiring import trace_wiring

_ANGLE_DEG = {"A": 0, "B": -120, "C": 120}


@dataclass(frozen=True)
class Edit:
    target: str
    """An object's name, or a class."""
    property_name: str
    value: str
    place: Place | None = None


def apply_edits(glm: Glm, edits: list[Edit]) -> None:
    """Edits by name win over edits by class, in whichever order they are given."""
    problems, by_name = Problems(), glm.by_name()
    classes = {item.kind for item in by_name.values()}
    for edit in sorted(edits, key=lambda edit: edit.target not in classes):
        if edit.target not in classes and edit.target not in by_name:
            hint = suggestion(edit.target, [*by_name, *classes])
            problems.add(edit.place, f"the model has no object or class {edit.target!r}{hint}")
            continue
        for item in glm.objects(edit.target) if edit.target in classes else [by_name[edit.target]]:
            item.set(edit.property_name, edit.value, edit.place)
    problems.raise_if_any()


def set_source_voltage(glm: Glm, voltage_pu: float) -> None:
    """Hold the source at that voltage on every phase, in place of any player that drives it."""
    wiring, by_name = trace_wiring(glm), glm.by_name()
    for name in wiring.sources:
        source, phases = by_name[name], wiring.phases_of[name]
        volts = voltage_pu * abs(_volts(source, "nominal_voltage"))
        if source.kind == "substation":
            source.set("positive_sequence_voltage", format_complex(volts))
        wires = {wire: wire for wire in _ANGLE_DEG if wire in phases}
        if "S" in phases:
            wires = dict.fromkeys("12", next(iter(wires), "A"))
        for wire, phase in wires.items():
            given = source.get(f"voltage_{wire}")
            angle = cmath.phase(_volts(source, f"voltage_{wire}")) if given else math.radians(_ANGLE_DEG[phase])
            source.set(f"voltage_{wire}", format_complex(cmath.rect(volts, angle)))
    glm.remove(
        player
        for player in glm.objects("player")
        if player.get("parent") in wiring.sources and "voltage" in (player.get("property") or "")
    )


def _volts(source: Block, name: str) -> complex:
    try:
        return parse_volts(source.get(name) or "")
    except ValueError:
        message = f"feeder.source_voltage_pu needs a plain number as the `{name}` of the source {source.name!r}"
        raise InputError.at(source.place_of(name), message) from None
