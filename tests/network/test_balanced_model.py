"""The planning model of a pandapower net, against pandapower, published voltages and finite differences."""

import numpy as np
import pytest

from feederlab.engines.base import Ratings
from feederlab.engines.pandapower.base_case import NetCopy, survey_net
from feederlab.engines.pandapower.net import read_net
from feederlab.network.balanced import newton
from feederlab.network.time_varying import load_circuit, model_of
from kit import JULY_FIRST

pp = pytest.importorskip("pandapower")

# The published solution, to three decimals, as MATPOWER's case14.m has it from the IEEE Common Data Format file.
PUBLISHED_PU = [1.06, 1.045, 1.01, 1.019, 1.02, 1.07, 1.062, 1.09, 1.056, 1.051, 1.057, 1.055, 1.05, 1.036]


def awkward_net():
    """Synthetic: a ring behind a phase shift, with every kind of node, and buses out of order."""
    net = pp.create_empty_network(sn_mva=10)
    grid = pp.create_bus(net, 110, name="grid", index=40)
    a, b, c, joined, island = (pp.create_bus(net, 20, name=name) for name in ("a", "b", "c", "joined", "island"))
    pp.create_bus(net, 20, name="retired", in_service=False, index=3)
    pp.create_ext_grid(net, grid, vm_pu=1.02)
    pp.create_transformer(net, grid, a, "25 MVA 110/20 kV", tap_pos=-1)
    cable = "NA2XS2Y 1x240 RM/25 12/20 kV"
    pp.create_line(net, c, island, 1, cable, in_service=False)
    *_, spare = (pp.create_line(net, *ends, 4, cable) for ends in ((a, b), (b, c), (c, a), (a, joined)))
    pp.create_switch(net, joined, spare, "l", closed=False)
    pp.create_switch(net, c, joined, "b")
    pp.create_gen(net, b, p_mw=1, vm_pu=1.025)
    pp.create_loads(net, [grid, b, c, joined, island], p_mw=[1, 2, 3, 2, 1], q_mvar=0.5, scaling=0.9)
    pp.create_sgen(net, c, p_mw=0.4)
    pp.create_ward(net, b, ps_mw=0.3, qs_mvar=0.1, pz_mw=0.1, qz_mvar=0)
    return net


def surveyed(source):
    """pandapower's solution of the net as it is, and of three other loadings."""
    net = read_net(source)
    own_kva, random = net.own_kva(), np.random.default_rng(0)
    others_kva = own_kva * random.uniform(0.6, 1.4, (3, len(own_kva))) + random.uniform(0, 300, (3, len(own_kva)))
    return survey_net(NetCopy(net, net.layout, Ratings(head_kva=2e4)), JULY_FIRST, np.vstack([own_kva, others_kva]))


@pytest.fixture(scope="module")
def case14():
    return surveyed("case14")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    net, path = awkward_net(), tmp_path_factory.mktemp("net") / "net.json"
    pp.to_json(net, path)
    pp.runpp(net, numba=False)
    return net, surveyed(path)


@pytest.fixture(params=["case14", "case14, sparse", "awkward"])
def survey(request, monkeypatch):
    if "sparse" in request.param:
        monkeypatch.setattr(newton, "_MOST_DENSE_UNKNOWNS", 0)
    return request.getfixturevalue("awkward")[1] if request.param == "awkward" else request.getfixturevalue("case14")


def model_for(survey):
    return model_of(survey.circuit, survey.layout.base_v, survey.settings[0])


def per_kw(function, load_kva, step_kw=1.0):
    """Central differences: a row for each value of `function`, and a column for each channel."""
    steps_kw = step_kw * np.eye(len(load_kva))
    return (function(load_kva + steps_kw) - function(load_kva - steps_kw)).T / (2 * step_kw)


def assert_close(found, expected, share=1e-5):
    assert np.abs(expected).max() > 0
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def test_case14_has_its_published_voltages(case14):
    assert [meter.name for meter, _ in case14.layout.channels] == [str(bus) for bus in range(1, 15)]
    flow, circuit = model_for(case14).power_flow, case14.circuit
    injection = circuit.fixed_injection_pu - case14.power_kva[:1] / circuit.base_kva
    flat_start = np.where(circuit.holds_voltage, np.abs(circuit.base_voltage_pu), 1 + 0j)
    for voltage_pu in (case14.voltage_pu[0], np.abs(flow.solve(injection, flat_start)[0])):
        assert voltage_pu == pytest.approx(PUBLISHED_PU, abs=1.5e-3)
    assert case14.power_kva[0].real.sum() == pytest.approx(259_000)
    assert case14.head_kva[0].real - 259_000 == pytest.approx(13_393, abs=1)


def test_the_meters_read_what_pandapower_finds_for_the_net_as_written(awkward):
    net, survey = awkward
    assert [meter.name for meter in survey.layout.meters] == ["grid", "a", "b", "c", "joined"]
    assert survey.cut_off == ["island"]
    assert survey.voltage_pu[0] == pytest.approx(net.res_bus.vm_pu.loc[40:44].to_numpy(), abs=1e-9)
    assert survey.power_kva[0].real == pytest.approx([900, 0, 1800, 2300, 1800])
    assert survey.head_kva[0].real == pytest.approx(1e3 * (net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum()))
    assert [asset.name for asset in survey.layout.assets[1:]] == ["line_1", "line_2", "line_3", "line_4", "trafo_0"]
    percent = [*net.res_line.loading_percent[1:], *net.res_trafo.loading_percent]
    assert 100 * survey.loading_pu[0, 1:].reshape(-1, 2).max(axis=1) == pytest.approx(percent)


def test_the_model_agrees_with_pandapower(survey):
    model = model_for(survey)
    volts = model.solve(survey.power_kva)
    assert model.magnitude_pu(volts) == pytest.approx(survey.voltage_pu, abs=1e-8)
    assert model.loading_pu(survey.power_kva, volts) == pytest.approx(survey.loading_pu, abs=1e-7)
    assert model.added_head_kw(survey.power_kva) == pytest.approx((survey.head_kva - survey.head_kva[0]).real, abs=0.01)


def test_the_jacobian_agrees_with_finite_differences(survey):
    flow, solved = model_for(survey).power_flow, survey.circuit.base_voltage_pu

    def powers(states):
        magnitude, angle = np.hsplit(states, 2)
        injection = flow.injection(magnitude * np.exp(1j * angle))
        return np.hstack([injection.real, injection.imag])

    expected = per_kw(powers, np.concatenate([np.abs(solved), np.angle(solved)]), 1e-6)
    assert_close(flow.jacobian(solved).toarray(), expected, 1e-8)


def test_both_kinds_of_sensitivity_agree_with_finite_differences(survey):
    model, channels = model_for(survey), np.arange(len(survey.layout.channels))
    cases = 1 + channels % 3
    expected = np.array([per_kw(model.voltage_pu, load_kva) for load_kva in survey.power_kva])
    load_kva = survey.power_kva[cases]
    assert_close(model.sensitivity_pu_per_kw(load_kva, model.solve(load_kva), channels), expected[cases, channels])
    directions = np.random.default_rng(1).normal(size=(4, len(channels)))
    assert_close(model.response_pu_per_kw(survey.power_kva[1], directions), directions @ expected[1].T)


@pytest.mark.parametrize("is_linear", [False, True])
def test_the_slopes_of_loadings_agree_with_finite_differences(survey, is_linear):
    model = model_for(survey)

    def volts(load_kva):
        return None if is_linear else model.solve(load_kva)

    rated = np.flatnonzero(survey.loading_pu[1] > 1e-6)  # a magnitude has no slope at zero
    load_kva = np.tile(survey.power_kva[1], (len(rated), 1))
    expected = per_kw(lambda kva: model.loading_pu(kva, volts(kva)), load_kva[0], 0.1)[rated]
    found = model.loading_per_kw(load_kva, volts(load_kva), rated)
    assert_close(found[0], expected[0])  # the head, whose scale is another
    assert_close(found[1:], expected[1:])


def test_the_linear_model_is_the_tangent_at_the_base_case(survey):
    model, base_kva = model_for(survey), survey.power_kva[0]
    expected = per_kw(lambda kva: model.voltage_pu(kva) ** 2, base_kva)
    assert_close(model.lindistflow_per_kw(np.arange(len(base_kva))), expected)
    assert_close(per_kw(model.lindistflow_squared_pu, survey.power_kva[2]), expected)
    near_kva = (base_kva + 1e-3 * (survey.power_kva[1] - base_kva))[None]
    assert model.lindistflow_squared_pu(near_kva) == pytest.approx(model.voltage_pu(near_kva) ** 2, abs=1e-7)
    assert model.loading_pu(near_kva) == pytest.approx(model.loading_pu(near_kva, model.solve(near_kva)), abs=1e-6)


def test_a_case_with_no_solution_is_nan_and_spares_the_others(survey):
    model, load_kva = model_for(survey), survey.power_kva[0] * np.array([[1], [100], [np.nan], [1]])
    voltage_pu = model.voltage_pu(load_kva)
    assert np.isnan(voltage_pu[1:3]).all()
    assert voltage_pu[[0, 3]] == pytest.approx(survey.voltage_pu[[0, 0]], abs=1e-8)
    assert np.isnan(model.response_pu_per_kw(load_kva[1], np.eye(load_kva.shape[1]))).any()


def test_a_stored_circuit_gives_the_same_model(awkward, tmp_path):
    _, survey = awkward
    survey.circuit.save(tmp_path / "circuit.npz")
    stored = model_of(load_circuit(tmp_path / "circuit.npz"), survey.layout.base_v, survey.settings[0])
    load_kva = survey.power_kva
    assert stored.loading_pu(load_kva, stored.solve(load_kva)) == pytest.approx(survey.loading_pu, abs=1e-7)
