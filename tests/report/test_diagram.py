"""The feeder's topology, and where its buses are drawn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from feederlab.core.errors import InputError
from feederlab.engines.gridlabd.glm.read import read_glm
from feederlab.engines.gridlabd.topology import degrees, glm_topology, length_m
from feederlab.engines.gridlabd.wiring import trace_wiring
from feederlab.network.diagram import draw
from feederlab.network.topology import Branch, Topology
from kit import glm_object, line_feeder, load_on


def network(count, links, coordinates=(), is_geographic=False):
    """Bus 0 is the source. A link is two buses, a length, and whether it is closed."""
    branches = [Branch(f"link{at}", "line", str(one), str(to), *rest) for at, (one, to, *rest) in enumerate(links)]
    return Topology(list(map(str, range(count))), ["0"], branches, {}, {}, dict(coordinates), is_geographic)


@st.composite
def networks(draw_value):
    """A random tree, with some links missing or open and some loops."""
    random, count = np.random.default_rng(draw_value(st.integers(0, 2**32))), draw_value(st.integers(1, 60))
    pairs = [(random.integers(bus), bus) for bus in range(1, count) if random.random() < 0.95]
    pairs += list(random.integers(count, size=(draw_value(st.integers(0, 4)), 2)))
    return network(count, [(*pair, random.uniform(1, 500), random.random() < 0.95) for pair in pairs])


@given(networks())
def test_no_two_buses_or_branches_touch(topology):
    diagram = draw(topology)
    assert len(set(diagram.points)) == len(topology.buses)
    owner_of_point = {point: bus for bus, point in enumerate(diagram.points)}
    for route in diagram.routes:
        if route.parent >= 0:
            (x, parent_y), (child_x, y) = diagram.points[route.parent], diagram.points[route.bus]
            assert child_x == x + 1
            for row in range(min(y, parent_y), max(y, parent_y) + 1):
                assert owner_of_point.setdefault((x, row), route.parent) == route.parent


@given(networks())
def test_distances_are_the_shortest_over_closed_links(topology):
    metres = np.full((len(topology.buses),) * 2, np.inf)
    for link in topology.links:
        if link.is_closed:
            np.minimum.at(metres, (int(link.from_bus), int(link.to_bus)), link.length_m)
    found = [np.inf if route.open_links else route.length_m for route in draw(topology).routes]
    assert found == pytest.approx(dijkstra(metres, directed=False, indices=0))


def test_a_chain_longer_than_the_recursion_limit_is_a_straight_line():
    points = draw(network(3000, [(bus, bus + 1, 1.0, True) for bus in range(2999)])).points
    assert points == [(bus, 0) for bus in range(3000)]


def test_coordinates_keep_their_shape_and_a_bus_without_any_lies_on_its_parent():
    links = [(0, 1, 1.0, True), (1, 2, 1.0, True)]
    diagram = draw(network(3, links, {"0": (10, 59), "1": (14, 61)}, is_geographic=True))
    assert not diagram.is_schematic
    assert np.array(diagram.points) == pytest.approx(np.array([(-1, -1), (1, 1), (1, 1)]))  # cos 60° is a half


def test_a_glms_places_and_open_switches(tmp_path):
    (tmp_path / "feeder.glm").write_text(
        line_feeder()
        + glm_object("meter", name="till", parent="shop", latitude="37N30", longitude=-122)
        + load_on("shop", "mill", latitude=0, longitude=0)
        + glm_object("switch", name="tie", from_="source", to="mill", phases="ABC", status="OPEN")
    )
    glm = read_glm(tmp_path / "feeder.glm")
    topology = glm_topology(glm, trace_wiring(glm))
    assert topology.coordinates == {"shop": (-122, 37.5)}
    assert [link.name for link in topology.links if not link.is_closed] == ["tie"]
    assert [route.length_m for route in draw(topology).routes] == pytest.approx([0, 1609.344, 1.5 * 1609.344])


def test_a_glms_lengths_and_angles():
    assert [length_m(text) for text in ("100", "2 km", "1 mile", "${span}")] == [30.48, 2000, 1609.344, None]
    assert [degrees(text) for text in ("-122.5", "122W30", "37N15:36", "north")] == [-122.5, -122.5, 37.26, None]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"links"', '"lines"', "damaged"), ("5.0", '"n/a"', "damaged"), ('["0", "1"]', '["0"]', "'1' is not among")],
)
def test_a_damaged_topology_is_refused(tmp_path, old, new, cause):
    path, topology = tmp_path / "topology.json", network(2, [(0, 1, 5.0, True)])
    topology.save(path)
    assert Topology.load(path) == topology
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        Topology.load(path)
