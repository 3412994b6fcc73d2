"""A pandapower net's topology."""

import math
from collections.abc import Iterator
from typing import Any

from feederlab.engines.pandapower.net import Net
from feederlab.network.topology import Branch, Topology

_ENDS = (
    ("line", "l", "from_bus", "to_bus"),
    ("trafo", "t", "hv_bus", "lv_bus"),
    ("trafo3w", "t3", "hv_bus", "mv_bus"),
    ("trafo3w", "t3", "hv_bus", "lv_bus"),
    ("impedance", "", "from_bus", "to_bus"),
)
"""A table, what a switch calls its elements, and the columns of two buses that they join."""


def net_topology(net: Net) -> Topology:
    """Without sites. Every bus in service is a meter."""
    tables, name_of = net.tables, {index: name for name, index in net.index_of("bus").items()}
    grids, slacks = tables.ext_grid, tables.gen[tables.gen["slack"].astype(bool)]
    fed = [bus for table in (grids, slacks) for bus in table["bus"][table["in_service"].astype(bool)]]
    sources = list(dict.fromkeys(name_of[bus] for bus in fed if bus in name_of))
    links = [
        Branch(name, kind, name_of[one], name_of[other], length_m, is_closed)
        for name, kind, one, other, length_m, is_closed in _connections(tables)
        if one in name_of and other in name_of
    ]
    points = {name_of[bus]: point for bus, point in net.points.items() if bus in name_of}
    buses = list(name_of.values())
    return Topology(buses, sources, links, {bus: bus for bus in buses}, {}, points, is_geographic=False)


def _connections(tables: Any) -> Iterator[tuple[str, str, int, int, float | None, bool]]:
    switches = tables.switch.to_dict("index")
    opened = {(row["et"], row["element"], row["bus"]) for row in switches.values() if not row["closed"]}
    for kind, code, *columns in _ENDS:
        for index, row in tables[kind].to_dict("index").items():
            one, other = (row[column] for column in columns)
            is_closed = bool(row["in_service"]) and opened.isdisjoint({(code, index, one), (code, index, other)})
            metres = round(1e3 * abs(row.get("length_km", 0.0)), 3)
            name = row["name"] if kind in ("line", "trafo") else f"{kind}_{index}"
            yield name, kind, one, other, metres if math.isfinite(metres) else None, is_closed
    for index, row in switches.items():
        if row["et"] == "b":
            yield f"switch_{index}", "switch", row["bus"], row["element"], 0.0, bool(row["closed"])
