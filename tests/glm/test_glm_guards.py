import sys

import pytest

from feederlab.core.errors import InputError
from feederlab.engines.gridlabd.glm.guards import confine
from feederlab.engines.gridlabd.glm.write import write_glm
from feederlab.runner import check
from kit import line_feeder, write_study

EVERYTHING = ["recorders", "asserts", "links"]


@pytest.mark.skipif(sys.platform == "win32", reason="the command is for a POSIX shell")
def test_nothing_is_run_or_written_outside_until_the_study_allows_it(tmp_path):
    ran, recorded = tmp_path / "ran", tmp_path / "recorded.csv"
    recorder = f'object recorder {{ parent shop; property voltage_A; interval 1; file "{recorded}"; }}\n'
    model = f'#system touch "{ran}"\nmodule tape;\n{line_feeder()}{recorder}'
    with pytest.raises(InputError) as caught:
        check(write_study(tmp_path / "study", model, feeder={"keep": ["recorders"]}))
    assert [problem.place.line for problem in caught.value.problems] == [1, model.count("\n")]
    assert (ran.exists(), recorded.exists()) == (False, False)

    check(
        write_study(tmp_path / "study", model, feeder={"keep": ["recorders"], "allow": ["commands", "outside_writes"]})
    )
    assert (ran.exists(), recorded.exists()) == (True, True)


@pytest.mark.parametrize(
    ("text", "permission"),
    [
        ("#system touch marker", "commands"),
        ("  #start touch marker", "commands"),
        ("${UNSET_NAME}#system touch marker", "commands"),
        ("schedule s { * * * * * 1;\n#system touch marker\n}", "commands"),
        ("script on_init touch marker;", "commands"),
        ("#option redirect output:marker", "commands"),
        ("#include <math.h>", "commands"),
        ('extern "C" library : f;', "commands"),
        ("class a { intrinsic create(object parent) { return 1; }; }", "commands"),
        ("object recorder { mode plot; }", "commands"),
        ('module powerflow { lu_solver "../mine"; }', "commands"),
        ("object node { groupid ${powerflow::market_price_name}; }", "commands"),
        ('object node { groupid "a\\"; }', "commands"),
        ("schedule s { " + " " * 11_000 + "#system touch marker\n}", "commands"),
        ("object recorder { file ../x.csv; }", "outside_writes"),
        ('object group_recorder { file "out\\..\\..\\x.csv"; }', "outside_writes"),
        ('object voltdump { filename "C:/x.csv"; }', "outside_writes"),
        ("object fault_check { output_filename /x.txt; }", "outside_writes"),
        ("object recorder { name r; } modify r.file ../x.csv;", "outside_writes"),
        ("#set powerflow::NR_matrix_file=../x.txt", "outside_writes"),
    ],
    ids=lambda text: text[:30],
)
def test_each_risk_needs_its_own_permission(read, refusal, text, permission):
    other = {"commands", "outside_writes"} - {permission}
    assert refusal(confine, read(text), EVERYTHING, other).endswith(f"or say `feeder.allow: [{permission}]`")
    confine(read(text), EVERYTHING, [permission])


OBSERVED = """\
module connection;
object node { name bus;
  object recorder { file "volts_${NOW}.csv"; };
  object complex_assert { object player { file expected.player; }; };
  object player { file volts.player; };
}
object json { name link; }
"""


@pytest.mark.parametrize(
    ("keep", "left"),
    [
        ([], "node player"),
        (["recorders"], "node recorder player"),
        (["asserts"], "node complex_assert player player"),
        (["links"], "connection node player json"),
    ],
)
def test_observers_are_set_aside_with_their_players_unless_kept(read, keep, left):
    glm = read(OBSERVED)
    confine(glm, keep)
    assert [statement.kind for statement in glm.statements] == left.split()
    assert len(glm.repairs) == 3 - len(keep)


def test_only_settings_that_bear_on_the_physics_are_passed_on(read):
    glm = read("#set profiler=1\n#set savefile=../x.glm\n#define pidfile=../x\n#define randomseed=7;\n#setenv A=1")
    confine(glm)
    assert str(write_glm(glm)) == "#set randomseed=7\n"
    assert glm.repairs == ["model.glm:2: set aside `#set savefile`, which a study does not use"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("module market;", "has no module 'market'"),
        ("object helics_msg { }", "has no class helics_msg"),
        ("objetc node { }", "did you mean 'object'?"),
    ],
)
def test_what_the_engine_lacks_is_refused_by_name(read, refusal, text, expected):
    assert expected in refusal(confine, read(text), EVERYTHING)
