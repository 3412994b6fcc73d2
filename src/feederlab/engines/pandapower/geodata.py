"""The coordinates of a pandapower net's buses, by their index. What cannot be read is left out."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from feederlab.network.topology import Point

_UNREADABLE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def points_of(geo_by_bus: Iterable[tuple[Any, Any]]) -> dict[int, Point]:
    """From GeoJSON points, as text or parsed."""
    points = {}
    for bus, geo in geo_by_bus:
        with suppress(*_UNREADABLE):
            x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
            if math.isfinite(x) and math.isfinite(y):
                points[int(bus)] = (x, y)
    return points


def saved_points(entries: Mapping[str, Any]) -> dict[int, Point]:
    """From a JSON file's tables: pandapower 3 has a column `geo` in `bus`, and pandapower 2 has `bus_geodata`."""
    older = ((bus, {"coordinates": [row.get("x"), row.get("y")]}) for bus, row in _rows(entries.get("bus_geodata")))
    return points_of(older) | points_of((bus, row.get("geo")) for bus, row in _rows(entries.get("bus")))


def _rows(entry: Any) -> list[tuple[Any, dict[str, Any]]]:
    try:
        table = json.loads(entry["_object"])
        rows = (dict(zip(table["columns"], row, strict=True)) for row in table["data"])
        return list(zip(table["index"], rows, strict=True))
    except _UNREADABLE:
        return []
