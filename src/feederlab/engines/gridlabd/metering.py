"""Finds a model's customers, and rewires the working copy so that each can be measured and driven."""

import re
from collections import defaultdict
from collections.abc import Collection

from feederlab.engines.gridlabd.glm.model import Block, Glm, Property, fresh_name
from feederlab.engines.gridlabd.glm.names import reference_to
from feederlab.engines.gridlabd.outages import find_sections
from feederlab.engines.gridlabd.wiring import (
    BUS_CLASSES,
    LINK_CLASSES,
    LOAD_CLASSES,
    SWITCH_CLASSES,
    Wiring,
    conductors,
    trace_wiring,
)
from feederlab.network.layout import Layout, Meter

_DEMAND = re.compile(
    r"constant_(?:power|current|impedance)_|base_power_|(?:power|current|impedance)_(?:pf|fraction)_"
    r"|(?:power|current|shunt|impedance)_?(?:[ABC]{1,2}N?|12?|2)(?:_|\.|$)"
)
_PASSIVE_CHILD = re.compile(r"player|shaper|climate|.*(?:recorder|collector|assert|dump|histogram|control|tracker)")
_GENERATORS = ("inverter", "inverter_dyn", "solar", "battery", "diesel_dg", "windturb_dg")
_MEASURING_CLASS = {"node": "meter", "triplex_node": "triplex_meter"}
_BUS_PROPERTY = re.compile(r"phases|nominal_voltage|bustype|voltage_[ABC12N]")


def find_customers(glm: Glm) -> list[Block]:
    """Every load, and every other bus object that draws power itself or hosts a house, an inverter or such."""
    children = glm.children()
    return [
        bus
        for bus in glm.objects(*LOAD_CLASSES, "node", "meter", "triplex_node", "triplex_meter")
        if bus.kind in LOAD_CLASSES or _has_own_load(bus, children[bus.name])
    ]


def find_consumers(glm: Glm) -> list[Block]:
    """The customers that are not generators alone."""
    children = glm.children()
    return [
        customer
        for customer in find_customers(glm)
        if customer.kind in LOAD_CLASSES
        or _has_own_load(customer, [child for child in children[customer.name] if child.kind not in _GENERATORS])
    ]


def attach_meters(glm: Glm, replaced: Collection[str], driven: Collection[str]) -> Layout:
    """Meter every customer, and every other bus object named in `replaced` or `driven`.

    The study sets the whole demand of those in `replaced`, and adds to that of those in `driven`.
    """
    children = glm.children()
    wanted = {customer.name for customer in find_customers(glm)} | set(replaced) | set(driven)
    customers = [bus for bus in glm.objects(*BUS_CLASSES) if bus.name in wanted]
    _strip_demand(glm, [customer for customer in customers if customer.name in replaced], children)
    children = glm.children()
    self_loaded = {customer for customer in customers if _has_own_load(customer, children[customer.name])}
    taken = set(glm.by_name())
    if self_loaded:
        _make_leaves(glm, [customer for customer in customers if customer in self_loaded], taken)

    wiring, by_name = trace_wiring(glm), glm.by_name()
    meters = []
    for customer in customers:
        bus, phases = by_name[wiring.bus_of[customer.name]], wiring.phases_of[customer.name]
        driven_object = None
        if customer.name in replaced or customer.name in driven:
            usable = customer.kind in ("load", "triplex_load") and customer not in self_loaded
            driven_object = customer.name if usable else _add_load(glm, customer, bus, phases, taken)
        meters.append(Meter(customer.name, bus.name, _meter_phases(phases), customer in self_loaded, driven_object))
    sources = [Meter(name, name, conductors(wiring.phases_of[name])) for name in wiring.sources]
    sections = find_sections(wiring, (meter.name for meter in meters)) if _can_open(glm, children) else None
    return Layout(tuple(meters), tuple(sources), _head_flows(wiring), sections)


def _can_open(glm: Glm, children: dict[str, list[Block]]) -> bool:
    is_played = any(child.kind == "player" for item in glm.objects(*SWITCH_CLASSES) for child in children[item.name])
    return is_played or bool(glm.objects("fuse", "eventgen", "restoration"))


def _drives_demand(child: Block) -> bool:
    return child.kind in ("player", "shaper") and bool(_DEMAND.match(child.get("property") or ""))


def _has_own_load(bus: Block, children: list[Block]) -> bool:
    if any(_DEMAND.match(item.name) for item in bus.properties):
        return True
    others = [child for child in children if child.kind not in (*BUS_CLASSES, *LINK_CLASSES)]
    return any(_drives_demand(child) or not _PASSIVE_CHILD.fullmatch(child.kind) for child in others)


def _strip_demand(glm: Glm, customers: list[Block], children: dict[str, list[Block]]) -> None:
    """Remove their own demand and their houses. Generators stay."""
    unwanted = []
    for customer in customers:
        customer.drop(_DEMAND.match)
        unwanted += [child for child in children[customer.name] if _drives_demand(child) or child.kind == "house"]
    glm.remove_with_children(unwanted)


def _make_leaves(glm: Glm, customers: list[Block], taken: set[str]) -> None:
    """GridLAB-D's measured power includes all that flows on, so move links and child buses off the customers."""
    wiring, by_name = trace_wiring(glm), glm.by_name()
    attached: dict[str, list[tuple[Block, str]]] = defaultdict(list)
    for item in glm.objects(*BUS_CLASSES, *LINK_CLASSES):
        for end in ("from", "to") if item.kind in LINK_CLASSES else ("parent",):
            attached[item.get(end) or ""].append((item, end))
    bus_for: dict[str, Block] = {}
    for customer in customers:
        customer.kind = _MEASURING_CLASS.get(customer.kind, customer.kind)
        if wiring.bus_of[customer.name] == customer.name:
            bus_for[customer.name] = _split_off_bus(customer, taken)
    for customer in customers:
        root = wiring.bus_of[customer.name]
        for item, end in attached[customer.name]:
            item.set(end, reference_to(bus_for.get(root, by_name[root])))
    # Each new bus goes just before its customer, since GridLAB-D initialises objects in file order.
    glm.statements = [
        item
        for statement in glm.statements
        for item in (bus_for.get(statement.name) if isinstance(statement, Block) else None, statement)
        if item is not None
    ]


def _split_off_bus(customer: Block, taken: set[str]) -> Block:
    name = fresh_name(f"feederlab_bus_{len(taken)}", taken)
    copied = [Property(item.name, item.value, item.place) for item in customer.properties]
    kind = "triplex_node" if customer.kind.startswith("triplex") else "node"
    bus = Block("object", kind, [item for item in copied if _BUS_PROPERTY.fullmatch(item.name)], customer.place)
    bus.set("name", name)
    customer.drop("bustype".__eq__)
    customer.set("parent", name)
    return bus


def _add_load(glm: Glm, customer: Block, bus: Block, phases: str, taken: set[str]) -> str:
    name = fresh_name(f"feederlab_load_{len(taken)}", taken)
    kind = "triplex_load" if "S" in phases else "load"
    load = glm.add_object(kind, customer.place, name=name, parent=reference_to(bus), phases=phases)
    if nominal := customer.get("nominal_voltage") or bus.get("nominal_voltage"):
        load.set("nominal_voltage", nominal)
    return name


def _meter_phases(phases: str) -> tuple[str, ...]:
    wires = conductors(phases)
    pairs = tuple(pair for pair in ("AB", "BC", "CA") if set(pair) <= set(wires))
    return pairs if "D" in phases and pairs else wires


def _head_flows(wiring: Wiring) -> tuple[tuple[str, str, int], ...]:
    leaving = [(link.name, "power_in", 1) for link in wiring.links if link.from_bus in wiring.sources]
    entering = [(link.name, "power_out", -1) for link in wiring.links if link.to_bus in wiring.sources]
    return (*leaving, *entering)
