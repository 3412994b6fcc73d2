"""Finds a study's buses in a pandapower net, as `MeterFinder` does in a GLM."""

from feederlab.core.errors import InputError, Place, suggestion
from feederlab.engines.pandapower.net import Net
from feederlab.study.placing import MOST_SUGGESTIONS


class BusFinder:
    def __init__(self, net: Net) -> None:
        self._in_service, self._all = net.layout.index_of, set(net.tables.bus["name"])
        self.consumers = [name for name, kva in zip(self._in_service, net.load_kva, strict=True) if kva]
        self._misses = 0

    def find(self, name: str, place: Place | None) -> str:
        if name in self._in_service:
            return name
        if name in self._all:
            raise InputError.at(place, f"the bus {name!r} is out of service")
        self._misses += 1
        hint = suggestion(name, self._in_service) if self._misses <= MOST_SUGGESTIONS else ""
        raise InputError.at(place, f"the feeder has no bus {name!r}{hint}")

    def service(self, meter: str) -> str:
        return "three-phase"
