"""A study's feeder, with its meters and its sites on it."""

from dataclasses import replace

from feederlab.engines.gridlabd.topology import glm_topology
from feederlab.engines.pandapower.base_case import NetCopy
from feederlab.engines.pandapower.topology import net_topology
from feederlab.network.topology import Topology
from feederlab.study.prepare import PreparedStudy


def topology_of(prepared: PreparedStudy) -> Topology:
    copy, setup = prepared.copy, prepared.inputs.setup
    feeder = net_topology(copy.net) if isinstance(copy, NetCopy) else glm_topology(copy.glm, copy.wiring)
    return replace(
        feeder,
        bus_of_meter={meter.name: feeder.bus_of_meter[meter.name] for meter in setup.layout.meters},
        meter_of_site={site.name: site.meter for site in setup.sites},
    )
