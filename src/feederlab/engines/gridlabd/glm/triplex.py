"""Demand that older models put on a `triplex_node` or `triplex_meter`, in properties that only loads have now."""

import re
from collections import defaultdict
from contextlib import suppress

from feederlab.core.errors import Place
from feederlab.engines.gridlabd.glm.model import Block, Glm, Property, fresh_name, unquote
from feederlab.engines.gridlabd.glm.names import reference_to
from feederlab.engines.gridlabd.glm.values import format_complex, parse_complex, split_number

_MOVABLE = re.compile(r"(?:power|impedance)_(?:12?|2)(?:_real|_reac)?")
_RETIRED = re.compile(r"power_(?:12?|2)_(?:real|reac)|impedance_(?:12?|2)(?:_real|_reac)?")
_CURRENT_PART = re.compile(r"(current_(?:12?|2|N))_(real|reac)")


def repair_triplex_demand(glm: Glm) -> None:
    players: dict[str | None, list[Block]] = defaultdict(list)
    for player in glm.objects("player"):
        players[player.get("parent")].append(player)
    taken = set(glm.by_name())
    moved: list[Place | None] = []
    joined: list[Place | None] = []
    for bus in glm.objects("triplex_node", "triplex_meter", "triplex_load"):
        joined += _join_currents(bus)
        played = [player for player in players[bus.name] if _MOVABLE.fullmatch(player.get("property") or "")]
        names = [entry.name for entry in bus.properties] + [player.get("property") or "" for player in played]
        if any(map(_RETIRED.fullmatch, names)):
            _move_to_load(glm, bus, played, taken)
            moved.append(bus.place)
    glm.note_repair("moved a triplex bus's own power and impedance to a triplex_load, which alone has them now", moved)
    glm.note_repair("joined the real and reactive parts of a triplex bus's current", joined)


def _move_to_load(glm: Glm, bus: Block, players: list[Block], taken: set[str]) -> None:
    demand = [entry for entry in bus.properties if _MOVABLE.fullmatch(entry.name)]
    bus.drop(_MOVABLE.fullmatch)
    load = bus
    if bus.kind == "triplex_node":
        bus.kind = "triplex_load"
    else:  # a meter must stay one, and a load may have a constant_power of its own to add to
        load = glm.add_object("triplex_load", bus.place, name=fresh_name(_load_name(bus), taken))
        load.set("parent", reference_to(bus))
        for name in ("phases", "nominal_voltage", "schedule_skew"):
            if entry := bus.find(name):
                load.set(name, entry.value, entry.place)
    load.properties += [Property(f"constant_{entry.name}", entry.value, entry.place) for entry in demand]
    for player in players:
        player.set("parent", reference_to(load))
        player.set("property", f"constant_{player.get('property')}")


def _load_name(bus: Block) -> str:
    return re.sub(r"[^\w-]", "_", bus.name) + "_load"


def _join_currents(bus: Block) -> list[Place | None]:
    """A load's constant_current turns with the voltage and a bus's does not, so these cannot move."""
    joined: dict[str, complex] = {}
    done: list[Property] = []
    for entry in bus.properties:
        if part := _CURRENT_PART.fullmatch(entry.name):
            with suppress(ValueError):  # a schedule has no equivalent, and is left for GridLAB-D to refuse
                value, unit = split_number(unquote(entry.value))
                whole = joined[part[1]] if part[1] in joined else parse_complex(bus.get(part[1]) or "0")
                if unit in (None, "A"):
                    real, imag = (value.real, whole.imag) if part[2] == "real" else (whole.real, value.real)
                    joined[part[1]] = complex(real, imag)
                    done.append(entry)
    if done:
        identities = set(map(id, done))
        bus.properties = [entry for entry in bus.properties if id(entry) not in identities]
    for name, current in joined.items():
        bus.set(name, format_complex(current), done[0].place)
    return [entry.place for entry in done]
