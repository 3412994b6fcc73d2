import time
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from feederlab.core.errors import InputError
from feederlab.engines.gridlabd.glm.guards import confine
from feederlab.engines.gridlabd.glm.repairs import repair
from feederlab.engines.gridlabd.glm.write import write_glm

SAMPLE = """\
#define V=2400
#set powerflow::solver_method=NR
clock { timezone PST+8PDT; starttime '2019-07-01 00:00:00'; }
module powerflow;
class tag { double size[m]; }
schedule shape {
  # it's "hourly
  weekday { * 0-11 * * 1-5 0.5; * 12-23 * * 1-5 1 }
}
#ifdef V
object meter:1 { name "main meter"; phases ABCN; nominal_voltage ${V} V; // the head
  object load { phases inherit; constant_power_A_real shape*58968.164; };
}
#endif
object overhead_line { from meter:1; to far.end; configuration object line_configuration { z11 1+2j; }; }
namespace street { object triplex_node:5..6 { name `{class}_{id}`; power_1_real (2 *
  3); } }
object node { name far.end; groupid "a; {b}"; }
object volt_var_control { voltage_measurements "triplex_node:5,triplex_node:6"; }
modify triplex_node_4.phases AS;
"""
reuses_its_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def contents(glm):
    return [(item.kind, {entry.name: item.get(entry.name) for entry in item.properties}) for item in glm.objects()]


def test_every_way_to_write_an_object_becomes_a_named_flat_one(read):
    glm = read(SAMPLE)
    assert contents(glm) == [
        ("meter", {"name": "main meter", "phases": "ABCN", "nominal_voltage": "2400 V"}),
        (
            "load",
            {"name": "load_1", "phases": "ABCN", "constant_power_A_real": "shape*58968.164", "parent": "main meter"},
        ),
        (
            "overhead_line",
            {"name": "overhead_line_1", "from": "main meter", "to": "far.end", "configuration": "line_configuration_1"},
        ),
        ("line_configuration", {"name": "line_configuration_1", "z11": "1+2j"}),
        ("triplex_node", {"name": "triplex_node_4", "power_1_real": "(2 *\n  3)", "phases": "AS"}),
        ("triplex_node", {"name": "triplex_node_5", "power_1_real": "(2 *\n  3)"}),
        ("node", {"name": "far.end", "groupid": "a; {b}"}),
        ("volt_var_control", {"name": "volt_var_control_1", "voltage_measurements": "triplex_node_4,triplex_node_5"}),
    ]
    assert [module.get("solver_method") for module in glm.blocks("module")] == ["NR", None]


def test_written_lines_lead_back_to_the_users_lines(read):
    line_of = {line.text.strip(): line.place.line for line in write_glm(read(SAMPLE)).lines}
    assert line_of["constant_power_A_real shape*58968.164;"] == 12
    assert line_of["weekday { * 0-11 * * 1-5 0.5; * 12-23 * * 1-5 1 }"] == 8
    assert line_of["phases AS;"] == 20


def test_a_repeated_id_means_the_later_object_of_that_class(read):
    glm = read(
        "object node:1 { name a; }\nobject node:1 { name b; }\nobject regulator:1 { name r; }\n"
        "object load { name x; parent node:1; }"
    )
    assert glm.by_name()["x"].get("parent") == "b"
    assert glm.repairs[0].startswith("model.glm:2: an object id is used twice")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("object node {\n name a\n phases A;\n}", "2: a ';' or a '}' is missing at `name a`"),
        ('object node {\n name "a;\n}', "2: a quote is never closed"),
        ("\nobject node {\n name a;", "2: this object is never closed"),
        ("object node { name a; }\n}", "2: expected a statement"),
        ("\x1b[32mmodule tape;", "1: expected a statement such as `object`, found `\\x1b[32m"),
        ("module tape {\nobject node { name a; }\n}", "1: this module has an object inside it"),
        ("schedule s {\n * * * * * 1;", "1: the statement `schedule s {` never ends"),
        ("object node { name a; }\nobject load { name a; }", "2: the name 'a' is already used at"),
        ("object node { name bus; }\nobject load { parent buss; }", "2: `parent` is 'buss', but no object has that"),
        ("object load { parent node:*; }", "1: `parent node:*` searches for an object"),
        ("modify a.phases A;", "1: `modify` names 'a', but no object"),
        ("object node:9..3 { }", "1: this range of object ids is empty"),
        ("object node:..3000000 { }", "1: the model has over 2,000,000 objects"),
        ("object node:..9000 { object load:..9000 { } }", "1: the model has over 2,000,000 objects"),
        ("object node:..900000 {" + "phases A;" * 50 + "}", "1: ranges of objects add over 200,000,000"),
        ("object node {" * 100, "1: objects are nested over 64 deep"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_name_their_line(read, refusal, text, expected):
    assert refusal(read, text).startswith(f"model.glm:{expected}")


def prepare(read, text):
    glm = read(text)
    confine(glm)
    repair(glm)
    return write_glm(glm)


@pytest.mark.parametrize("start", ["object solar { V_Max ", "#if A", "#include ", "#define A=", "class a { ", ""])
def test_long_runs_of_one_token_take_linear_time(read, start):
    for token in ["(", ") ", " ", "1", "${", "`{", "'", "a/", "a:", "<"]:
        began = time.process_time()
        with suppress(InputError):
            prepare(read, start + token * 30_000 + "x; }")
        assert time.process_time() - began < 1, token


def test_many_objects_with_one_id_take_linear_time(read):
    began = time.process_time()
    assert len(prepare(read, "object node:1 { parent node:1; }\n" * 8000).objects) == 8000
    assert time.process_time() - began < 3


_VALUES = ["1", "7.2 kV", "+120-30d", "shape*2.5+1", "(1+2)", "random.uniform(0,1)", '"a; {b}"', "'2019-07-01 0:00'"]
_TREES = st.recursive(
    st.just([]),
    lambda children: st.lists(
        st.tuples(
            st.sampled_from(["node", "load", "house"]),
            st.sampled_from(["n{}", '"a b{}"', "{}", "n{}.5", "n:{}", "é/{}", None]),
            st.dictionaries(st.sampled_from(["length", "rating.summer", "z11"]), st.sampled_from(_VALUES)),
            children,
        ),
        max_size=3,
    ),
    max_leaves=8,
)


@reuses_its_folder
@given(_TREES, st.sampled_from([" ", "\n", "\t\r\n", ' // a "remark; {\n']))
def test_a_model_reads_as_written_and_survives_a_round_trip(read, trees, gap):
    expected = []

    def spell(kind, name, values, children, parent=None):
        index = len(expected)
        values = values | ({"name": name.format(index)} if name else {})
        expected.append((kind, values, parent))
        inside = [f"{key} {value};" for key, value in values.items()] + [spell(*child, index) for child in children]
        return gap.join(["object", kind, "{", *inside, "};"])

    glm = read(gap.join(spell(*tree) for tree in trees))
    objects = glm.objects()
    for item, (kind, values, parent) in zip(objects, expected, strict=True):
        assert (item.kind, item.get("parent")) == (kind, None if parent is None else objects[parent].name)
        assert {key: item.find(key).value for key in values} == values
    assert contents(read(str(write_glm(glm)))) == contents(glm)


_DAMAGE = st.tuples(
    st.integers(0, len(SAMPLE)),
    st.integers(0, 12),
    st.sampled_from([*"{};\"'`#$:.()\n\\\0é\x0b", "", "${", "..", "//", "object ", "\n#include ", "\n#if "]),
)


@settings(reuses_its_folder, max_examples=400)
@given(st.lists(_DAMAGE, min_size=1, max_size=4))
def test_a_mangled_model_is_read_or_refused_at_a_place(read, damage):
    text = SAMPLE
    for start, length, insert in damage:
        text = text[:start] + insert + text[start + length :]
    try:
        places = [line.place for line in prepare(read, text).lines]
    except InputError as error:
        places = [problem.place for problem in error.problems]
    assert all(place.file.name == "model.glm" and (place.line or 1) <= text.count("\n") + 1 for place in places)
