"""What is connected to what, as a result folder keeps it in `topology.json`. docs/results.md describes the file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from feederlab.core.errors import InputError, Place

Point = tuple[float, float]


class Branch(NamedTuple):
    name: str
    kind: str
    from_bus: str
    to_bus: str
    length_m: float | None
    """Zero for what is not a line. None for a line whose length the model does not give as a number."""
    is_closed: bool
    """As the model has it before the run."""


@dataclass(frozen=True)
class Topology:
    buses: list[str]
    sources: list[str]
    links: list[Branch]
    bus_of_meter: dict[str, str]
    meter_of_site: dict[str, str]
    coordinates: dict[str, Point]
    """Of those buses that have any."""
    is_geographic: bool
    """Whether coordinates are longitude and latitude, and not x and y."""

    def save(self, path: Path) -> None:
        content = vars(self) | {"links": [link._asdict() for link in self.links]}
        path.write_text(json.dumps(content, allow_nan=False) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> "Topology":
        try:
            content = json.loads(path.read_bytes())
            links = [Branch(**link | {"length_m": _length(link["length_m"])}) for link in content["links"]]
            coordinates = {bus: (float(x), float(y)) for bus, (x, y) in content["coordinates"].items()}
            found = cls(**content | {"links": links, "coordinates": coordinates})
            ends = (bus for link in links for bus in (link.from_bus, link.to_bus))
            unlisted = {*found.sources, *found.bus_of_meter.values(), *coordinates, *ends} - set(found.buses)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError.at(Place(path), "this file is damaged; without it, the report has no diagram") from None
        if unlisted:
            raise InputError.at(Place(path), f"the bus {min(map(str, unlisted))!r} is not among its `buses`")
        return found


def _length(metres: float | None) -> float | None:
    return None if metres is None else float(metres)
