"""A GLM's topology. What cannot be read is left out, since a picture is no reason to refuse a model."""

import math
import re

from feederlab.engines.gridlabd.glm.model import Block, Glm
from feederlab.engines.gridlabd.glm.values import split_number
from feederlab.engines.gridlabd.wiring import CLOSED_STATES, SWITCH_CLASSES, GlmLink, Wiring, state_properties
from feederlab.network.topology import Branch, Point, Topology

_FOOT_M = 0.3048
_METRES_PER_UNIT = {
    None: _FOOT_M,
    "ft": _FOOT_M,
    "kft": 1e3 * _FOOT_M,
    "in": _FOOT_M / 12,
    "yd": 3 * _FOOT_M,
    "mile": 5280 * _FOOT_M,
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "km": 1e3,
}
_ANGLE = re.compile(r"([-+]?\d+\.?\d*)(?:([NSEW])(?:(\d+\.?\d*)(?:[:'](\d+\.?\d*)?\"?)?)?)?")


def glm_topology(glm: Glm, wiring: Wiring) -> Topology:
    """Without sites, and with every bus object as a meter."""
    objects = glm.by_name()
    links = [_branch(link, objects[link.name]) for link in wiring.links]
    buses = list(dict.fromkeys(wiring.bus_of.values()))
    # A bus without a place of its own takes that of a load or a meter on it.
    points = {bus: point for name, bus in wiring.bus_of.items() if name != bus and (point := _point(objects[name]))}
    points |= {bus: point for bus in buses if (point := _point(objects[bus]))}
    return Topology(buses, wiring.sources, links, wiring.bus_of, {}, points, is_geographic=True)


def length_m(text: str) -> float | None:
    """GridLAB-D's own unit is the foot."""
    try:
        value, unit = split_number(text)
        metres = abs(value.real) * _METRES_PER_UNIT[unit]
    except (ValueError, KeyError):
        return None
    return round(metres, 3) if math.isfinite(metres) else None


def degrees(text: str) -> float | None:
    """From `-122.5`, `122.5W`, `122W30` or `122W30:00`."""
    if not (match := _ANGLE.fullmatch(text.strip())):
        return None
    whole, side, minutes, seconds = match.groups()
    angle = float(whole) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return None if abs(angle) > 360 else -angle if side in ("S", "W") else angle


def _branch(link: GlmLink, block: Block) -> Branch:
    metres = length_m(block.get("length") or "") if link.kind.endswith("_line") else 0.0
    states = [block.get(name) or "CLOSED" for name in state_properties(link) if link.kind in SWITCH_CLASSES]
    is_open = block.get("status") == "OPEN" or (bool(states) and set(states).isdisjoint(CLOSED_STATES))
    return Branch(link.name, link.kind, link.from_bus, link.to_bus, metres, not is_open)


def _point(bus: Block) -> Point | None:
    longitude, latitude = bus.get("longitude"), bus.get("latitude")
    if not (longitude and latitude):
        return None
    x, y = degrees(longitude), degrees(latitude)
    # Converters write 0, 0 for a place that they do not know.
    return None if x is None or y is None or not (x or y) else (x, y)
