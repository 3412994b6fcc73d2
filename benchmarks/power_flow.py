"""D0001's `day-ahead` month of 744 power flows: the planning model against OpenDSS, each on one thread.

OpenDSS gets the same impedances, and its fastest way through a month: a load shape in memory for each load, one load
object for all of a meter's phases, no controls or meters, a warm start, its default tolerance of 1e-4, and the voltages
read straight from its own array. Building its circuit is not timed.
"""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from dss import DSS
from measuring import D0001, median_seconds, require
from threadpoolctl import threadpool_limits

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.network.circuit import Circuit
from feederlab.network.planning import PlanningModel
from feederlab.results.folder import StrategyFolder
from feederlab.results.stored_case import read_case
from feederlab.runner import run
from feederlab.simulation.case import Case

LEAST_OHM = 1e-6


class OpenDss:
    """For a feeder of lines, switches, capacitors and wye loads, as D0001 is."""

    def __init__(self, circuit: Circuit, case: Case, load_kva: Complexes) -> None:
        assert circuit.bus_of_terminal is not None
        self._circuit, self._bus_of, self._settings = circuit, circuit.bus_of_terminal, case.base_case.settings[0]
        self._layout, self._steps = case.layout, len(load_kva)
        self._kv = self._layout.base_v[0] / 1e3
        self._node_of = np.array([1 + (self._bus_of[:at] == bus).sum() for at, bus in enumerate(self._bus_of)])
        DSS.Text.Commands(["clear", *self._network()])
        self._add_loads(load_kva)
        DSS.Text.Commands(["set controlmode=off", "solve"])
        order = {name.lower(): index + 1 for index, name in enumerate(DSS.ActiveCircuit.YNodeOrder)}
        self._rows = np.array([order[self._bus(terminal[None])] for terminal in circuit.channels.columns])

    def voltage_pu(self) -> Floats:
        DSS.Text.Command = "set mode=yearly stepsize=1h number=1 hour=0 controlmode=off"
        solution, volts = DSS.ActiveCircuit.Solution, np.empty((self._steps, len(self._rows)), dtype=np.complex128)
        size = 16 * (DSS.ActiveCircuit.NumNodes + 1)
        for step in range(self._steps):
            solution.Solve()
            volts[step] = np.frombuffer(DSS._api_util.ffi.buffer(DSS.YMatrix.GetVPointer(), size), complex)[self._rows]
        return np.asarray(np.abs(volts) / self._layout.base_v)

    def _bus(self, terminals: Ints) -> str:
        return ".".join([f"b{self._bus_of[terminals[0]]}", *map(str, self._node_of[terminals])])

    def _network(self) -> Iterator[str]:
        circuit, terminals = self._circuit, len(self._bus_of)
        sources = np.flatnonzero(~np.isnan(circuit.source_v))
        pu, stiff = abs(circuit.source_v[sources[0]]) / 1e3 / self._kv, f"r1=0 r0=0 x1={LEAST_OHM} x0={LEAST_OHM}"
        yield f"new circuit.feeder bus1={self._bus(sources)} basekv={self._kv * 3**0.5} pu={pu} {stiff}"
        conductors = int(circuit.incidence.rows.max()) + 1
        incidence = circuit.incidence.matrix((conductors, terminals), self._settings).toarray().real
        impedance_ohm = circuit.impedance_ohm.matrix((conductors, conductors), self._settings).toarray()
        starts, ends, links = incidence.argmax(axis=1), incidence.argmin(axis=1), defaultdict(list)
        for conductor in np.flatnonzero(incidence.any(axis=1)):
            links[self._bus_of[starts[conductor]], self._bus_of[ends[conductor]]].append(conductor)
        for own in links.values():
            ohm = impedance_ohm[np.ix_(own, own)] + LEAST_OHM * np.eye(len(own))
            matrices = f"rmatrix={_lower(ohm.real)} xmatrix={_lower(ohm.imag)} cmatrix={_lower(0 * ohm.real)}"
            buses = f"bus1={self._bus(starts[own])} bus2={self._bus(ends[own])}"
            yield f"new line.l{own[0]} phases={len(own)} {buses} {matrices}"
        shunt_s = circuit.shunt_s.matrix((terminals, terminals), self._settings).diagonal()
        for terminal in np.flatnonzero(shunt_s)[:, None]:
            kvar = shunt_s[terminal[0]].imag * self._kv**2 * 1e3
            yield f"new capacitor.c{terminal[0]} phases=1 bus1={self._bus(terminal)} kv={self._kv} kvar={kvar}"

    def _add_loads(self, load_kva: Complexes) -> None:
        for meter in range(len(self._layout.meters)):
            own = self._layout.meter_of_channel == meter
            kva, bus = load_kva[:, own].sum(axis=1), self._bus(self._circuit.channels.columns[own])
            DSS.Text.Command = f"new loadshape.s{meter} npts={len(kva)} interval=1 useactual=yes"
            DSS.ActiveCircuit.LoadShapes.Name = f"s{meter}"
            DSS.ActiveCircuit.LoadShapes.Pmult, DSS.ActiveCircuit.LoadShapes.Qmult = kva.real.copy(), kva.imag.copy()
            kv, mean = self._kv * (3**0.5 if own.sum() > 1 else 1), f"kw={kva.real.mean()} kvar={kva.imag.mean()}"
            options = f"yearly=s{meter} {mean} vminpu=0.5 vmaxpu=1.5"
            DSS.Text.Command = f"new load.m{meter} phases={own.sum()} bus1={bus} kv={kv} {options}"


def _lower(matrix: Floats) -> str:
    return "[" + "|".join(" ".join(map(str, row[: index + 1])) for index, row in enumerate(matrix)) + "]"


def main() -> None:
    require(D0001)
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        results, folder = run(D0001, name, ["day-ahead"]), StrategyFolder(Path(name, "day-ahead"))
        case, circuit = read_case(folder), Circuit.load(folder.circuit)
        meters, shape = results.table("day-ahead", "meters"), (case.calendar.steps, -1)
        load_kva = (meters["p_kw"].to_numpy() + 1j * meters["q_kvar"].to_numpy()).reshape(shape)
        gridlabd_pu = results.table("day-ahead", "voltages")["voltage_pu"].to_numpy().reshape(shape)

        base_v, settings = case.layout.base_v, case.base_case.settings[0]
        model, opendss = PlanningModel(circuit, base_v, settings), OpenDss(circuit, case, load_kva)

        def coarse_pu(model: PlanningModel) -> Floats:
            return model.magnitude_pu(model.solve(load_kva, coarse=True))

        solvers: dict[str, Callable[[], Floats]] = {
            "OpenDSS": opendss.voltage_pu,
            "planning model, as the fast engine solves it": lambda: coarse_pu(model),
            "the same, with building the model": lambda: coarse_pu(PlanningModel(circuit, base_v, settings)),
            "planning model to 1e-8 pu, as the strategies solve it": lambda: model.voltage_pu(load_kva),
        }
        times_s = median_seconds(*solvers.values(), rounds=15)
        for (solver, solve), time_s in zip(solvers.items(), times_s, strict=True):
            speed = f"{time_s * 1e3:.0f} ms, {times_s[0] / time_s:.1f} times OpenDSS's speed"
            print(f"{solver}: {speed}, within {np.abs(solve() - gridlabd_pu).max():.1e} pu of GridLAB-D")


if __name__ == "__main__":
    main()
