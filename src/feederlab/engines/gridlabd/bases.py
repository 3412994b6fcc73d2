"""The voltage that counts as 1 pu at each meter."""

import math
from collections import defaultdict
from dataclasses import replace

from feederlab.engines.gridlabd.instance import GridlabdInstance
from feederlab.engines.gridlabd.simulator import conductor_volts
from feederlab.engines.gridlabd.wiring import Wiring, conductors
from feederlab.network.layout import SPLIT_PHASE, Layout, Meter

_SQRT3 = math.sqrt(3)


def with_bases(layout: Layout, engine: GridlabdInstance, wiring: Wiring) -> tuple[Layout, list[str]]:
    """Fill in each meter's base from its `nominal_voltage`, and list those whose nominal had to be corrected.

    GridLAB-D means line to neutral by it, but many models give 480 for a 480Y/277 service, and some repeat the
    primary voltage behind a transformer. The transformer ratios from the source to the meter show both.
    """
    rated_v = _rated_to_neutral_v(engine, wiring)
    corrected = []

    def based(meter: Meter) -> Meter:
        nominal_v = engine.real(meter.name, "nominal_voltage") or engine.real(meter.bus, "nominal_voltage")
        line_factor = 2 if meter.phases == (SPLIT_PHASE,) else _SQRT3
        expected_v = rated_v.get(meter.bus, nominal_v)
        if not math.isclose(nominal_v, expected_v, rel_tol=0.2):
            is_line_to_line = math.isclose(nominal_v, line_factor * expected_v, rel_tol=0.2)
            nominal_v = nominal_v / line_factor if is_line_to_line else expected_v
            corrected.append(meter.name)
        return replace(meter, base_v=nominal_v * (line_factor if len(meter.phases[0]) == 2 else 1))

    meters, sources = tuple(map(based, layout.meters)), tuple(map(based, layout.sources))
    return replace(layout, meters=meters, sources=sources), corrected


def _rated_to_neutral_v(engine: GridlabdInstance, wiring: Wiring) -> dict[str, float]:
    neighbours: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for link in wiring.links:
        ratio = 1.0
        if link.kind == "transformer" and link.configuration:
            primary_v = engine.real(link.configuration, "primary_voltage")
            secondary_v = engine.real(link.configuration, "secondary_voltage")
            ratio = secondary_v / primary_v if primary_v and secondary_v else 1.0
        neighbours[link.from_bus].append((link.to_bus, ratio))
        neighbours[link.to_bus].append((link.from_bus, 1 / ratio))
    rated_v = {}
    for source in wiring.sources:
        wire = conductors(wiring.phases_of[source])[0]
        given_v = abs(conductor_volts(engine, source, wire)) / (2 if wire == SPLIT_PHASE else 1)
        rated_v[source] = given_v or engine.real(source, "nominal_voltage")
    reached = list(rated_v)
    for bus in reached:
        for neighbour, ratio in neighbours[bus]:
            if neighbour not in rated_v:
                rated_v[neighbour] = rated_v[bus] * ratio
                reached.append(neighbour)
    return rated_v
