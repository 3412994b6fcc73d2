"""A GLM is a program. This keeps the working copy from running commands or writing where it likes."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import PureWindowsPath
from typing import Literal

from feederlab.errors import Place, Problems, suggestion
from feederlab.network.glm.model import Block, Glm, Verbatim, unquote

Kept = Literal["recorders", "asserts", "links"]
Allowed = Literal["commands", "outside_writes"]

WHEEL_MODULES = frozenset(
    [
        "assert",
        "climate",
        "commercial",
        "connection",
        "generators",
        "optimize",
        "powerflow",
        "reliability",
        "residential",
        "tape",
    ]
)
_GROUP_OF_CLASS: dict[str, Kept] = {
    **dict.fromkeys(
        [
            "recorder",
            "multi_recorder",
            "group_recorder",
            "collector",
            "histogram",
            "violation_recorder",
            "metrics_collector",
            "metrics_collector_writer",
            "voltdump",
            "currdump",
            "billdump",
            "impedance_dump",
            "jsondump",
        ],
        "recorders",
    ),
    **dict.fromkeys(["assert", "complex_assert", "double_assert", "enum_assert", "int_assert"], "asserts"),
    **dict.fromkeys(["helics_msg", "fncs_msg", "json", "native", "xml"], "links"),
}
_RECORDER_OUTPUTS = (
    "file",
    "filename",
    "multifile",
    "summary",
    "filename_dump_system",
    "filename_dump_reliability",
)
_OTHER_OUTPUTS = ("output_filename", "report_file", "NR_matrix_file", "filename_dump")

_HARMLESS_STATEMENTS = frozenset(["schedule", "class", "global", "filter", "modify", "#set", "#define"])
_MESSAGES = frozenset(["#print", "#warning", "#debug", "#verbose", "#binpath", "#incpath", "#libpath"])
_COMMANDS = frozenset(
    [
        "script",
        "extern",
        "link",
        "instance",
        "gui",
        "library",
        "import",
        "export",
        "#system",
        "#exec",
        "#start",
        "#wget",
        "#curl",
        "#setenv",
        "#option",
        "#sleep",
    ]
)
_COMPILED_CODE = re.compile(r"\b(?:intrinsic|function)\b|\)\s*\{")
# Settings that write files, open ports, wait for a person, or change the pace and number formats.
_OUR_SETTINGS = re.compile(
    r"(?:savefile|dumpfile|dumpall|kmlfile|pidfile|testoutputfile|checkpoint_\w+|sanitize\w*|workdir|execdir|tmp"
    r"|include|trace|server_\w+|client_allowed|multirun_\w+|master\w*|slave_\w+|environment|browser|gdb\w*|debugger"
    r"|run_realtime|enter_realtime|pauseatexit|pause_at|mainloop_state|minimum_timestep|starttime|stoptime"
    r"|threadcount|verbose|debug|quiet|profiler|show_progress|mt_analysis|double_format|complex_format"
    r"|complex_output_format|dateformat|iteration_limit|maximum_synctime|powerflow::NR_matrix_\w+|tape::gnuplot_path)\b"
)


def confine(glm: Glm, keep: Collection[Kept] = (), allow: Collection[Allowed] = ()) -> None:
    """Set aside what only observes the model, and refuse what reaches outside the run folder."""
    problems = Problems()
    _set_aside_observers(glm, keep)
    _set_aside_settings(glm)
    for statement in glm.statements:
        if isinstance(statement, Verbatim):
            _check_statement(statement, allow, problems)
        else:
            _check_block(statement, allow, problems)
    problems.raise_if_any()


def _set_aside_observers(glm: Glm, keep: Collection[Kept]) -> None:
    groups: dict[Kept, list[Block]] = defaultdict(list)
    for item in glm.objects(*_GROUP_OF_CLASS):
        if _GROUP_OF_CLASS[item.kind] not in keep:
            groups[_GROUP_OF_CLASS[item.kind]].append(item)
    for group, objects in groups.items():
        glm.remove(objects)
        what = f"set aside the model's own {group}; `feeder.keep: [{group}]` keeps them"
        glm.note_repair(what, [item.place for item in objects])
    if "links" not in keep:
        glm.remove([module for module in glm.blocks("module") if module.kind == "connection"])


def _set_aside_settings(glm: Glm) -> None:
    directives = [item for item in glm.statements if isinstance(item, Verbatim)]
    ours = [
        item
        for item in directives
        if item.keyword in ("#set", "#define") and _OUR_SETTINGS.match(item.text[len(item.keyword) :].strip())
    ]
    glm.remove([*ours, *(item for item in directives if item.keyword in _MESSAGES)])


def _check_statement(statement: Verbatim, allow: Collection[Allowed], problems: Problems) -> None:
    keyword = statement.keyword
    if keyword in _COMMANDS:
        _refuse_command(f"`{keyword}`", statement.place, allow, problems)
    elif keyword == "class" and _COMPILED_CODE.search(statement.text):
        _refuse_command("a class with C++ code", statement.place, allow, problems)
    elif keyword == "modify" and re.search(rf"\.(?:{'|'.join(_RECORDER_OUTPUTS + _OTHER_OUTPUTS)})\b", statement.text):
        _refuse_write("`modify`", statement.place, allow, problems)
    elif "${SHELL" in statement.text:
        _refuse_command("`${SHELL}`", statement.place, allow, problems)
    elif keyword not in _HARMLESS_STATEMENTS and "commands" not in allow:
        hint = suggestion(keyword, {"object", "module", "clock", "#include"} | _HARMLESS_STATEMENTS)
        hint = hint or "; `feeder.allow: [commands]` hands it to GridLAB-D unchecked"
        problems.add(statement.place, f"`{keyword}` is not a GLM statement that feederlab knows{hint}")


def _check_block(block: Block, allow: Collection[Allowed], problems: Problems) -> None:
    if block.keyword == "module" and block.kind not in WHEEL_MODULES:
        known = ", ".join(sorted(WHEEL_MODULES))
        problems.add(block.place, f"GridLAB-D's Python wheel has no module {block.kind!r}; it has {known}")
    if block.kind in ("helics_msg", "fncs_msg"):
        problems.add(block.place, f"GridLAB-D's Python wheel has no class {block.kind}, so it cannot be kept")
    is_recorder = _GROUP_OF_CLASS.get(block.kind) == "recorders"
    is_tape = is_recorder or block.kind in ("player", "shaper")
    for item in block.properties:
        uses_a_program = item.name in ("plotcommands", "output") or (
            item.name in ("mode", "filetype") and unquote(item.value) in ("plot", "odbc", "memory")
        )
        if "${SHELL" in item.value or (is_tape and uses_a_program):
            _refuse_command(f"`{item.name} {item.value[:40]}`", item.place, allow, problems)
        is_output = item.name in _OTHER_OUTPUTS or (is_recorder and item.name in _RECORDER_OUTPUTS)
        if is_output and _leaves_folder(item.value):
            _refuse_write(f"{block.kind} file {item.value}", item.place, allow, problems)


def _leaves_folder(file_name: str) -> bool:
    path = PureWindowsPath(file_name.strip("\"'"))  # knows both kinds of slash
    return bool(path.anchor) or ".." in path.parts or bool(re.search(r"[:$`]", file_name))


def _refuse_command(what: str, place: Place | None, allow: Collection[Allowed], problems: Problems) -> None:
    if "commands" not in allow:
        problems.add(place, f"{what} can run a program; remove it, or say `feeder.allow: [commands]`")


def _refuse_write(what: str, place: Place | None, allow: Collection[Allowed], problems: Problems) -> None:
    if "outside_writes" not in allow:
        problems.add(
            place,
            f"{what} may lie outside the run folder; change it, or say `feeder.allow: [outside_writes]`",
        )
