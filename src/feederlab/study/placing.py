"""Puts a study's sites, and the columns of its load files, on the feeder's customers."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from feederlab.core.errors import InputError, Place, Problems, suggestion
from feederlab.core.random_streams import Draw, random_stream
from feederlab.core.window import Window
from feederlab.customers.sites import Site
from feederlab.engines.gridlabd.glm.model import Glm, fresh_name
from feederlab.engines.gridlabd.metering import find_consumers, find_customers
from feederlab.engines.gridlabd.wiring import BUS_CLASSES, conductors, trace_wiring
from feederlab.engines.pandapower.net import Net
from feederlab.inputs.document import StudyDocument
from feederlab.inputs.sites import SiteRow, read_sites
from feederlab.network.layout import SPLIT_PHASE
from feederlab.study.fleet_sizes import scaled
from feederlab.study.schema import EvFleet, ListedSite, StudyCustomers

MOST_SUGGESTIONS = 20  # each one compares against every bus
_NO_FLEET = EvFleet(vehicles=0, charger_kw=1, daily_kwh=0, window="00:00-24:00")


class Finder(Protocol):
    """Knows a feeder's meters by the names that a user may give them."""

    consumers: list[str]
    """Where a rule may place a site."""

    def find(self, name: str, place: Place | None) -> str: ...

    def service(self, meter: str) -> str: ...


class MeterFinder:
    """Tells which meter a user means by the name of a load, or of the bus or GLM meter that it hangs on."""

    def __init__(self, glm: Glm) -> None:
        self._wiring = trace_wiring(glm)
        self.consumers = [consumer.name for consumer in find_consumers(glm)]
        self._by_id = {f"{bus.kind}:{bus.number}": bus.name for bus in glm.objects(*BUS_CLASSES) if bus.number}
        self._at_bus: dict[str, list[str]] = defaultdict(list)
        for customer in find_customers(glm):
            self._at_bus[self._wiring.bus_of[customer.name]].append(customer.name)
        self._misses = 0

    def find(self, name: str, place: Place | None) -> str:
        name = name if name in self._wiring.bus_of else self._by_id.get(name, name)
        if name not in self._wiring.bus_of:
            self._misses += 1
            hint = suggestion(name, self._wiring.bus_of) if self._misses <= MOST_SUGGESTIONS else ""
            raise InputError.at(place, f"the feeder has no bus or load {name!r}{hint}")
        here = self._at_bus[self._wiring.bus_of[name]]
        if len(here) > 1 and name not in here:
            raise InputError.at(place, f"{name!r} has several loads; name one of {', '.join(map(repr, here[:5]))}")
        return here[0] if len(here) == 1 else name

    def service(self, meter: str) -> str:
        wires = conductors(self._wiring.phases_of[meter])
        return "split-phase" if wires == (SPLIT_PHASE,) else "three-phase" if len(wires) == 3 else "other"


def listed_sites(sites: Path | list[ListedSite], document: StudyDocument) -> list[SiteRow]:
    if isinstance(sites, Path):
        return read_sites(sites)
    return [
        SiteRow(site.name, site.bus, site.site_class, document.place("customers", "sites", index))
        for index, site in enumerate(sites)
    ]


def place_sites(
    rows: list[SiteRow], customers: StudyCustomers, seed: int, finder: Finder, document: StudyDocument
) -> dict[Site, Place]:
    """The listed sites, then those placed by rule, each with the line that asks for it."""
    problems = Problems()
    placed: list[tuple[SiteRow, str]] = []
    for row in rows:
        with problems.gathering():
            placed.append((row, finder.find(row.bus, row.place)))
    by_rule = _placed_by_rule(placed, customers, seed, finder, document, problems)
    names: set[str] = set()
    for row in [*rows, *(row for row, _ in by_rule)]:
        if row.site_class not in customers.classes:
            hint = suggestion(row.site_class, customers.classes) or "; add it under customers.classes"
            problems.add(row.place, f"there is no customer class {row.site_class!r}{hint}")
        if row.name in names:
            problems.add(row.place, f"there is already a site named {row.name!r}")
        names.add(row.name)
    problems.raise_if_any()
    placed += by_rule
    owners = _building_owners(placed, customers)
    # A larger share, with the same seed, keeps all the sites of a smaller one.
    ranks = random_stream(seed, Draw.IGNORING_PRICES).permutation(len(placed))
    ignoring = (ranks < round(customers.ignoring_prices * len(placed))).tolist()
    sites = tuple(
        replace(_site(row, meter, customers, owners.get(meter) is row), ignores_prices=ignores)
        for (row, meter), ignores in zip(placed, ignoring, strict=True)
    )
    if customers.total_vehicles is not None:
        if customers.total_vehicles and not any(site.vehicles for site in sites):
            raise InputError.at(document.place("customers", "total_vehicles"), "there are no fleets to scale")
        sites = scaled(sites, customers, customers.total_vehicles, seed)
    return {site: row.place for site, (row, _) in zip(sites, placed, strict=True)}


def _placed_by_rule(
    listed: list[tuple[SiteRow, str]],
    customers: StudyCustomers,
    seed: int,
    finder: Finder,
    document: StudyDocument,
    problems: Problems,
) -> list[tuple[SiteRow, str]]:
    """A larger share, with the same seed, keeps all the sites of a smaller one."""
    order = np.random.default_rng(seed).permutation(len(finder.consumers))
    taken, names = {meter for _, meter in listed}, {row.name for row, _ in listed}
    placed = []
    for index, rule in enumerate(customers.place):
        place = document.place("customers", "place", index)
        fitting = [i for i in order if rule.service in ("any", finder.service(finder.consumers[i]))]
        free = [i for i in fitting if finder.consumers[i] not in taken]
        if not free:
            problems.add(place, f"the feeder has no free customer whose service is {rule.service!r}")
        for position in sorted(free[: max(round(rule.share * len(fitting)), 1)]):
            meter = finder.consumers[position]
            taken.add(meter)
            placed.append((SiteRow(fresh_name(meter, names), meter, rule.site_class, place), meter))
    return placed


def _building_owners(placed: list[tuple[SiteRow, str]], customers: StudyCustomers) -> dict[str, SiteRow]:
    """A building is billed once: to the site that shares its meter, or else to the first one there."""
    problems = Problems()
    sharing: dict[str, SiteRow] = {}
    placed = [(row, meter) for row, meter in placed if customers.classes[row.site_class].owns_building]
    for row, meter in placed:
        if customers.classes[row.site_class].meter == "shared" and sharing.setdefault(meter, row) is not row:
            problems.add(
                row.place,
                f"{row.name!r} and {sharing[meter].name!r} cannot both share the meter of {meter!r}; "
                "give one a class with `meter: separate`",
            )
    problems.raise_if_any()
    return {meter: row for row, meter in reversed(placed)} | sharing


def _site(row: SiteRow, meter: str, customers: StudyCustomers, has_building: bool) -> Site:
    site_class = customers.classes[row.site_class]
    fleet = site_class.ev_fleet or _NO_FLEET
    return Site(
        name=row.name,
        site_class=row.site_class,
        meter=meter,
        fleet_kw=fleet.vehicles * fleet.charger_kw,
        daily_kwh=fleet.vehicles * fleet.daily_kwh,
        window=Window.parse(fleet.window),
        breaker_kw=site_class.breaker_kw,
        shares_meter=site_class.meter == "shared",
        has_building=has_building,
        vehicles=fleet.vehicles,
        has_devices=site_class.has_devices,
        income_per_year=site_class.income_per_year,
    )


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
