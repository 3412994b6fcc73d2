import codecs

import pytest

from feederlab.engines.gridlabd.glm import preprocess
from feederlab.engines.gridlabd.glm.read import read_glm


def value_after(read, directives, text):
    return read(f"{directives}\nobject node {{ groupid {text}; }}").objects()[0].get("groupid")


@pytest.mark.parametrize(
    ("directives", "text", "expected"),
    [
        ("#define A=1\n#define B=${A}2\n#set A=3", "${A}${B}", "312"),
        ('#define A="two words" // why', '"${A}"', "two words"),
        ("#define A=http://host/x", '"${A}"', "http://host/x"),
        ("#define A=abcabc", "${A:2}-${A:1:2}-${A/b/X}", "cabc-bc-aXcabc"),
        ("#define A=1", "${A:+set}${B:+set}${B:-x}${C:=y}${C}", "setxyy"),
        ("#define N=${SEQ_A:INIT}", "${SEQ_A:INC}${SEQ_A:INC}${SEQ_A}", "122"),
        ("#define I=2\n#define A2=deep", "${A${I}}", "deep"),
        ("global double P[kW] 5;", "${P}", "5"),
        ("#setenv A=1", "${A}", "1"),
        ("", "${FEEDERLAB_TEST_MACRO}", "outside"),
        ("", "${NOW}", "${NOW}"),
    ],
)
def test_macros(read, monkeypatch, directives, text, expected):
    monkeypatch.setenv("FEEDERLAB_TEST_MACRO", "outside")
    assert value_after(read, directives, text) == expected


def test_an_undefined_macro_is_empty_and_listed(read):
    glm = read("\nobject node { name a${SUFFIX}; }")
    assert glm.objects()[0].name == "a"
    assert glm.repairs == ["model.glm:2: ${SUFFIX} has no #define, so it is empty, as in GridLAB-D"]


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("#ifdef A", True),
        ("#ifndef A", False),
        ("#ifdef UNSET_NAME", False),
        ("#if A==10", True),
        ("#if A!=10", False),
        ("#if A<9", True),  # GridLAB-D compares text
        ("#if ${A} < 9", False),
        ('#ifexist "model.glm"', True),
        ('#ifexist "absent.glm"', False),
    ],
)
def test_conditions(read, condition, holds):
    unreached = "#if UNSET_NAME==1\n#error never\n#endif"
    directives = (
        f"#define A=10\n{condition}\n#define R=yes\n#else\n#define R=no\n#endif\n#ifdef X_\n{unreached}\n#endif"
    )
    assert value_after(read, directives, "${R}") == ("yes" if holds else "no")


def test_includes_are_found_beside_their_file_above_the_model_and_in_windows_spelling(save):
    save("object node { name above; }", "../common.glm")
    save("object node { name beside; }", "my parts/Second.glm")
    save('#include "second.glm";\n#include "common.glm" // shared', "my parts/first.glm")
    glm = read_glm(save('#include "My Parts\\first.glm"'))
    assert [(item.name, item.place.file.name) for item in glm.objects()] == [
        ("beside", "Second.glm"),
        ("above", "common.glm"),
    ]


def test_a_file_is_included_once_unless_it_is_a_template(save, read):
    save("object node { name n${N}; }", "part.glm")
    assert list(read('#define N=0\n#include "part.glm"\n#include "part.glm"').by_name()) == ["n0"]
    assert list(read('#include using(N=1) "part.glm"\n#include using(N=2) "part.glm"').by_name()) == ["n1", "n2"]


def test_a_missing_include_gives_file_and_line(save, read, refusal):
    save('// parts\n\n#include "absent.glm"', "sub/parts.glm")
    assert refusal(read, '#include "sub/parts.glm"').startswith("parts.glm:3: cannot find 'absent.glm'")


@pytest.mark.parametrize(
    ("encoding", "mark", "newline"),
    [("utf-8", codecs.BOM_UTF8, "\r\n"), ("utf-16", b"", "\r\n"), ("cp1252", b"", "\r"), ("utf-8", b"", "\n")],
)
def test_encodings_and_line_endings(tmp_path, encoding, mark, newline):
    text = newline.join(["// 20 °C", "#define P=ABC", "object node {", "name Peñón;", "phases ${P};", "}"])
    (tmp_path / "a b.glm").write_bytes(mark + text.encode(encoding))
    node = read_glm(tmp_path / "a b.glm").by_name()["Peñón"]
    assert (node.get("phases"), node.place_of("phases").line) == ("ABC", 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\n#ifdef A", "2: this conditional has no #endif"),
        ("#endif", "1: #endif has no #if"),
        ("#if UNSET_NAME==1\n#endif", "1: #if UNSET_NAME==1 uses a name that has no #define"),
        ("#error set the year", "1: the model stops itself with #error set the year"),
        ('#include "model.glm"', "1: model.glm includes itself"),
        ("#include [http://example.invalid/a.glm]", "1: [http://example.invalid/a.glm] would be downloaded"),
        ("#define A=x\n" + "#define A=${A}${A}\n" * 40, "21: macros add over 1,000,000 characters"),
    ],
)
def test_bad_directives(read, refusal, text, expected):
    assert refusal(read, text).startswith(f"model.glm:{expected}")


def test_include_depth_is_limited(save, read, refusal):
    for level in range(1, 66):
        save(f'#include "{level + 1}.glm"', f"{level}.glm")
    assert refusal(read, '#include "1.glm"') == "64.glm:1: includes are nested over 64 deep"


@pytest.mark.parametrize(
    ("limit", "size", "expected"),
    [("MAX_INCLUDES", 5, "over 5 includes"), ("MAX_MODEL_CHARACTERS", 2000, "over 2,000 characters")],
)
def test_repeated_includes_are_limited(save, read, refusal, monkeypatch, limit, size, expected):
    monkeypatch.setattr(preprocess, limit, size)
    save("// " + "x" * 500, "part.glm")
    assert expected in refusal(read, '#include using(A=1) "part.glm"\n' * 10)
