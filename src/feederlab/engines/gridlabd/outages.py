"""Notices when a switch or a fuse cuts a customer off during a run.

GridLAB-D then reports success with numbers that mean nothing: FBS goes on feeding the island, and
Newton-Raphson solves a singular matrix.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from feederlab.engines.gridlabd.instance import GridlabdInstance
from feederlab.engines.gridlabd.wiring import CLOSED_STATES, SWITCH_CLASSES, Wiring, state_properties
from feederlab.network.layout import Sections, Switch


def find_sections(wiring: Wiring, meters: Iterable[str]) -> Sections:
    neighbours = _neighbours((link.from_bus, link.to_bus) for link in wiring.links if link.kind not in SWITCH_CLASSES)
    section_of: dict[str, str] = {}
    for bus in wiring.bus_of.values():
        if bus not in section_of:
            section_of |= dict.fromkeys(_reached_from([bus], neighbours), bus)
    switches = tuple(
        Switch(link.name, state_properties(link), (section_of[link.from_bus], section_of[link.to_bus]))
        for link in wiring.links
        if link.kind in SWITCH_CLASSES
    )
    sources = tuple(section_of[bus] for bus in wiring.sources)
    return Sections(switches, sources, {meter: section_of[wiring.bus_of[meter]] for meter in meters})


class OutageWatch:
    """Call `outage` after each step. What is cut off at the first one is not an outage."""

    def __init__(self, engine: GridlabdInstance, sections: Sections) -> None:
        self._engine, self._sections = engine, sections
        self._first: dict[Switch, set[str]] | None = None

    def outage(self) -> str | None:
        closed = {
            switch: {state for state in switch.states if self._engine.text(switch.name, state) in CLOSED_STATES}
            for switch in self._sections.switches
        }
        first = self._first = closed if self._first is None else self._first
        opened = [switch for switch in closed if first[switch] - closed[switch]]
        if not opened:
            return None
        fed = self._fed(switch for switch in closed if closed[switch] and switch not in opened)
        lost = self._fed(switch for switch in first if first[switch]) - fed
        meter = next((meter for meter, section in self._sections.section_of_meter.items() if section in lost), None)
        if meter is None:
            return None
        culprit = next(switch for switch in opened if not lost.isdisjoint(switch.ends))
        return f"{culprit.name!r} has opened and cut off {meter!r}, and feederlab does not simulate outages"

    def _fed(self, closed: Iterable[Switch]) -> set[str]:
        return set(_reached_from(self._sections.sources, _neighbours(switch.ends for switch in closed)))


def _neighbours(pairs: Iterable[tuple[str, str]]) -> Mapping[str, list[str]]:
    neighbours = defaultdict(list)
    for one, other in pairs:
        neighbours[one].append(other)
        neighbours[other].append(one)
    return neighbours


def _reached_from(starts: Iterable[str], neighbours: Mapping[str, list[str]]) -> list[str]:
    reached = list(dict.fromkeys(starts))
    seen = set(reached)
    for here in reached:  # grows as it goes
        new = [there for there in dict.fromkeys(neighbours.get(here, ())) if there not in seen]
        seen.update(new)
        reached += new
    return reached
