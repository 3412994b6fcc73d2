"""A pandapower net, read and made ready for a study."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from feederlab.core.arrays import Complexes
from feederlab.core.errors import InputError, Place, Problems, RunError, suggestion
from feederlab.engines.gridlabd.glm.model import fresh_name
from feederlab.engines.pandapower.geodata import points_of
from feederlab.engines.pandapower.net_json import read_plain_net
from feederlab.network.layout import Layout, Meter
from feederlab.network.topology import Point

TEST_CASES = (
    "case4gs",
    "case5",
    "case6ww",
    "case9",
    "case14",
    "case24_ieee_rts",
    "case30",
    "case_ieee30",
    "case33bw",
    "case39",
    "case57",
    "case89pegase",
    "case118",
    "case145",
    "case_illinois200",
    "case300",
    "case1354pegase",
    "case2869pegase",
    "case3120sp",
    "case9241pegase",
)
"""The nets that ship with pandapower and that a study may name."""
NET_FILE = "net.json"
BALANCED = "ABC"
"""A bus's one meter phase."""

_METERED_SIGNS = {"load": 1, "sgen": -1, "storage": 1}
_REFUSED = ("dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc")
"""These add equations of their own to the power flow."""
_BRANCH_BUSES = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}


@dataclass(frozen=True)
class Net:
    tables: Any
    """The `pandapowerNet`, with all that is metered taken out, and a load of no power at each bus in its place."""
    name: str
    place: Place | None
    file: Path | None
    """None for a test case."""
    load_kva: Complexes
    """What the net's loads drew at each bus in service."""
    other_kva: Complexes
    """The same for its static generators and its storage."""
    notes: tuple[str, ...] = ()
    points: dict[int, Point] = field(default_factory=dict)
    """The coordinates of the buses that have any, by index."""

    def index_of(self, table: str) -> dict[str, int]:
        """The elements of `bus`, `line` or `trafo` that are in service, by name."""
        rows = _in_service(self.tables, table)
        return dict(zip(rows["name"], map(int, rows.index), strict=True))

    @cached_property
    def layout(self) -> Layout:
        buses = _in_service(self.tables, "bus")
        meters = (
            Meter(name, name, (BALANCED,), base_v=1e3 * float(kv) / 3**0.5)
            for name, kv in zip(buses["name"], buses["vn_kv"], strict=True)
        )
        return Layout(tuple(meters), (), ())

    def own_kva(self, replaced: Collection[str] = ()) -> Complexes:
        """Each meter's steady power, without the loads of those `replaced`."""
        is_replaced = [meter.name in replaced for meter in self.layout.meters]
        return self.other_kva + np.where(is_replaced, 0, self.load_kva)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / NET_FILE).write_text(import_pandapower().to_json(self.tables), encoding="utf-8")


def import_pandapower(place: Place | None = None) -> ModuleType:
    try:
        import pandapower  # here, since it is optional and takes seconds
        import pandapower.networks
    except ImportError as error:
        message = f"this feeder needs pandapower ({error}); install it with: pip install 'feederlab[pandapower]'"
        raise InputError.at(place, message) from None
    module: ModuleType = pandapower
    return module


def read_net(source: str | Path, source_voltage_pu: float | None = None, place: Place | None = None) -> Net:
    """`source` is the name of a test case, or the path of a JSON file. `place` is where a study names it."""
    pandapower = import_pandapower(place)
    file = source if isinstance(source, Path) else None
    if not file and source not in TEST_CASES:
        raise InputError.at(place, f"{source!r} is not a test case{suggestion(str(source), TEST_CASES)}")
    if file:
        place = Place(file)
    notes = []
    with refusals(place):
        if file:
            plain = read_plain_net(file)
            tables = pandapower.from_json_string(plain.text, convert=True)
            if plain.left_out:
                notes.append(f"the power flow does not use the net's {', '.join(plain.left_out)}")
        else:
            tables = getattr(pandapower.networks, str(source))()
        points = plain.points if file else points_of(tables.bus["geo"].items())
        _check(tables, place)
        notes += [*_name_elements(tables), *_simplifications(tables)]
        if source_voltage_pu is not None:
            _set_source_voltage(tables, source_voltage_pu)
        buses = _in_service(tables, "bus").index
        load_kva, sgen_kva, storage_kva = (_take_out(tables, table, buses) for table in _METERED_SIGNS)
        pandapower.create_loads(tables, buses, p_mw=0.0, index=buses)
    return Net(tables, str(source), place, file, load_kva, sgen_kva + storage_kva, tuple(notes), points)


@contextmanager
def refusals(place: Place | None) -> Iterator[None]:
    """Reports what pandapower raises on a faulty net, which may be anything, as bad input."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern pandapower's own use of pandas and scipy
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            raise InputError.at(place, f"pandapower refuses this net: {type(error).__name__}: {error}") from error


def _in_service(tables: Any, table: str) -> Any:
    return tables[table][tables[table]["in_service"].astype(bool)].sort_index()


def _check(tables: Any, place: Place | None) -> None:
    problems = Problems()
    for table in _REFUSED:
        if table in tables and len(_in_service(tables, table)):
            problems.add(place, f"the net has a {table} in service, and DC and FACTS elements are not supported")
    if not (len(_in_service(tables, "ext_grid")) or _in_service(tables, "gen")["slack"].any()):
        problems.add(place, "the net has no ext_grid, and no slack generator, in service")
    for table, columns in (dict.fromkeys([*_METERED_SIGNS, "gen", "ext_grid"], ("bus",)) | _BRANCH_BUSES).items():
        for column in columns:
            buses = tables[table][column]
            for index, bus in buses[~buses.isin(tables.bus.index)].head(1).items():
                problems.add(place, f"{table} {index} has the {column} {bus}, which the net does not have")
    for table in _METERED_SIGNS:
        powers = _in_service(tables, table)[["p_mw", "q_mvar", "scaling"]].astype(float)
        for index in powers.index[~np.isfinite(powers).all(axis=1)][:1]:
            problems.add(place, f"{table} {index} needs a number for each of p_mw, q_mvar and scaling")
    problems.raise_if_any()


def _name_elements(tables: Any) -> Iterator[str]:
    """Leaves every bus, line and transformer with a name of its own, as text."""
    for group in (("bus",), ("line", "trafo")):
        stated = {table: [_as_name(name) for name in tables[table]["name"]] for table in group}
        counts = Counter(name for names in stated.values() for name in names)
        taken = set(counts)
        for table, names in stated.items():
            given = [
                name if name and counts[name] == 1 else fresh_name(f"{table}_{index}", taken)
                for name, index in zip(names, tables[table].index, strict=True)
            ]
            tables[table]["name"] = np.array(given, dtype=object)
            if table == "bus" and (made := [new for new, old in zip(given, names, strict=True) if new != old]):
                yield f"buses with no name, or with the same, are named by their index, such as {made[0]!r}"


def _as_name(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def _simplifications(tables: Any) -> Iterator[str]:
    if _in_service(tables, "load").filter(regex="^const_[zi]_").fillna(0).to_numpy().any():
        yield "the net's loads of constant impedance or current are taken as constant power"


def _set_source_voltage(tables: Any, voltage_pu: float) -> None:
    tables.ext_grid["vm_pu"] = voltage_pu
    # pandapower refuses two set points at one bus.
    slack_buses = [*tables.ext_grid["bus"], *tables.gen["bus"][tables.gen["slack"].astype(bool)]]
    tables.gen.loc[tables.gen["bus"].isin(slack_buses), "vm_pu"] = voltage_pu


def _take_out(tables: Any, table: str, buses: Any) -> Complexes:
    """Empties the table, and returns the power that it drew at each of those buses."""
    rows = _in_service(tables, table)
    kva = 1e3 * _METERED_SIGNS[table] * rows["scaling"] * (rows["p_mw"] + 1j * rows["q_mvar"])
    tables[table] = tables[table].iloc[:0].copy()
    return np.asarray(kva.groupby(rows["bus"]).sum().reindex(buses, fill_value=0), dtype=np.complex128)
