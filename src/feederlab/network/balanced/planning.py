"""The DSO's model of a balanced network. `network.time_varying.NetworkModel` describes its methods."""

import numpy as np
from scipy import sparse

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.network.balanced.circuit import BalancedCircuit
from feederlab.network.balanced.newton import PowerFlow


class BalancedModel:
    """Loads are constant power. Generators hold their power and their voltage. The linear model is the base case's."""

    def __init__(self, circuit: BalancedCircuit, base_v: Floats) -> None:
        self._circuit, self._base_v, self._node = circuit, base_v, circuit.node_of_channel
        self.power_flow = PowerFlow(circuit.admittance_pu, circuit.is_slack, circuit.holds_voltage)
        self._base_case = circuit.base_voltage_pu[None]
        shape = (len(circuit.is_slack), len(self._node))
        self._to_nodes = sparse.csr_array((np.ones(shape[1]), (self._node, np.arange(shape[1]))), shape=shape)
        self._has_busless_nodes = len(set(self._node)) < shape[0]
        self._is_at_source = circuit.is_source[self._node]
        self._rated_heads = int(circuit.head_rating_kva > 0)
        self.is_live = np.ones(len(base_v), dtype=np.bool_)
        self.rated_count = self._rated_heads + int(circuit.to_loadings.shape[0])

    def solve(self, load_kva: Complexes) -> Complexes:
        return self._solve_nodes(load_kva, self._base_case)[:, self._node] * self._base_v

    def voltage_pu(self, load_kva: Complexes) -> Floats:
        return self.magnitude_pu(self.solve(load_kva))

    def magnitude_pu(self, volts: Complexes) -> Floats:
        return np.asarray(np.abs(volts) / self._base_v)

    def added_head_kw(self, load_kva: Complexes) -> Floats:
        """Beyond the base case's, since a meshed net may have no solution without load."""
        head_kva = self._head_kva(load_kva, self.power_flow.injection(self._solve_nodes(load_kva, self._base_case)))
        base_kva = self._head_kva(self._circuit.base_load_kva[None], self.power_flow.injection(self._base_case))
        return (head_kva - base_kva).real

    def sensitivity_pu_per_kw(self, load_kva: Complexes, volts: Complexes, channels: Ints) -> Floats:
        return self._voltage_per_kw(self._at_nodes(load_kva, volts), channels)

    def response_pu_per_kw(self, load_kva: Complexes, directions: Floats) -> Floats:
        voltage = self._solve_nodes(load_kva[None], self._base_case)
        return self.power_flow.change(voltage, self._injection_pu(directions))[0][:, self._node]

    def loading_pu(self, load_kva: Complexes, volts: Complexes | None = None) -> Floats:
        if not self.rated_count:
            return np.zeros((len(load_kva), 0))
        return np.abs(self._flows(load_kva, None if volts is None else self._at_nodes(load_kva, volts)))

    def loading_per_kw(self, load_kva: Complexes, volts: Complexes | None, rated: Ints) -> Floats:
        circuit, solved = self._circuit, None if volts is None else self._at_nodes(load_kva, volts)
        voltage = self._base_case if solved is None else solved
        rotation = np.exp(-1j * np.angle(self._flows(load_kva, solved)[np.arange(len(rated)), rated]))[:, None]
        # Each loading changes by the real part of `by_voltage` times the change of the complex voltages.
        is_head, direct = rated < self._rated_heads, np.zeros(load_kva.shape)
        by_voltage = np.empty((len(rated), voltage.shape[1]), dtype=np.complex128)
        by_voltage[~is_head] = rotation[~is_head] * circuit.to_loadings[rated[~is_head] - self._rated_heads].toarray()
        if is_head.any():
            at = voltage if solved is None else voltage[is_head]
            weights = rotation[is_head] * circuit.is_source * circuit.base_kva / circuit.head_rating_kva
            through_currents = (circuit.admittance_pu.T @ np.conj(weights * at).T).T
            by_voltage[is_head] = weights * np.conj(self.power_flow.current(at)) + through_currents
            direct[is_head] = rotation[is_head].real * self._is_at_source / circuit.head_rating_kva
        along = by_voltage * voltage
        return direct + self._per_kw(voltage, along.real / np.abs(voltage), -along.imag)

    def lindistflow_squared_pu(self, load_kva: Complexes) -> Floats:
        base_pu = np.abs(self._base_case)
        return np.asarray(base_pu * (base_pu + 2 * self._from_base_case(load_kva)[0]))[:, self._node]

    def lindistflow_per_kw(self, channels: Ints) -> Floats:
        base_pu = np.abs(self._base_case[0, self._node[channels]])
        return np.asarray(2 * base_pu[:, None] * self._voltage_per_kw(self._base_case, channels))

    def _injection_pu(self, load_kva: Complexes | Floats) -> Complexes:
        return np.asarray(-(self._to_nodes @ load_kva.T).T / self._circuit.base_kva, dtype=np.complex128)

    def _solve_nodes(self, load_kva: Complexes, start: Complexes) -> Complexes:
        return self.power_flow.solve(self._circuit.fixed_injection_pu + self._injection_pu(load_kva), start)

    def _at_nodes(self, load_kva: Complexes, volts: Complexes) -> Complexes:
        """The whole of a solution, from its meter phases' part."""
        if self._has_busless_nodes:
            return self._solve_nodes(load_kva, self._base_case)
        voltage = np.empty((len(volts), self._base_case.shape[1]), dtype=np.complex128)
        voltage[:, self._node] = volts / self._base_v
        return voltage

    def _from_base_case(self, load_kva: Complexes) -> tuple[Floats, Floats]:
        return self.power_flow.change(self._base_case, self._injection_pu(load_kva - self._circuit.base_load_kva))

    def _voltage_per_kw(self, voltage: Complexes, meter_phases: Ints) -> Floats:
        by_magnitude = np.zeros((len(meter_phases), voltage.shape[1]))
        by_magnitude[np.arange(len(meter_phases)), self._node[meter_phases]] = 1
        return self._per_kw(voltage, by_magnitude, np.zeros_like(by_magnitude))

    def _per_kw(self, voltage: Complexes, by_magnitude: Floats, by_angle: Floats) -> Floats:
        per_injection = self.power_flow.per_real_injection(voltage, by_magnitude, by_angle)
        return -per_injection[:, self._node] / self._circuit.base_kva

    def _flows(self, load_kva: Complexes, voltage: Complexes | None) -> Complexes:
        """Complex, in pu of each rating. Without `voltage`, to first order about the base case."""
        circuit, flow, base = self._circuit, self.power_flow, self._base_case
        if voltage is None:
            magnitude, angle = self._from_base_case(load_kva)
            change = base * (magnitude / np.abs(base) + 1j * angle)
            voltage = base + change
            injection = flow.injection(voltage) - flow.injection(change)  # less the term of second order
        else:
            injection = flow.injection(voltage)
        heads = [self._head_kva(load_kva, injection) / circuit.head_rating_kva] if self._rated_heads else []
        return np.column_stack([*heads, (circuit.to_loadings @ voltage.T).T])

    def _head_kva(self, load_kva: Complexes, injection_pu: Complexes) -> Complexes:
        circuit = self._circuit
        drawn_there_kva = load_kva @ self._is_at_source + circuit.unmetered_at_sources_kva
        return np.asarray(injection_pu @ circuit.is_source * circuit.base_kva + drawn_there_kva)
