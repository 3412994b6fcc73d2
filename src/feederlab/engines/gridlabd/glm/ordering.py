"""GridLAB-D reads a model in one pass, so modules, classes and schedules must come before their first use."""

import re

from feederlab.core.errors import Place
from feederlab.engines.gridlabd.glm.model import Block, Glm, Statement, Verbatim, words

_CLASSES_OF_MODULE = {
    "powerflow": words(
        "node meter load substation capacitor fuse switch recloser sectionalizer regulator regulator_configuration",
        "transformer transformer_configuration overhead_line overhead_line_conductor underground_line line_spacing",
        "underground_line_conductor line_configuration triplex_node triplex_meter triplex_load triplex_line",
        "triplex_line_conductor triplex_line_configuration series_reactor volt_var_control",
    ),
    "generators": words("inverter inverter_dyn solar battery diesel_dg windturb_dg energy_storage"),
    "residential": words("house waterheater ZIPload evcharger evcharger_det lights plugload"),
    "climate": words("climate csv_reader"),
    "tape": words("player shaper recorder multi_recorder group_recorder collector"),
    "assert": words("assert complex_assert double_assert enum_assert int_assert"),
}
_MODULE_OF_CLASS = {kind: module for module, kinds in _CLASSES_OF_MODULE.items() for kind in kinds}
_DECLARED_NAME = re.compile(r"\w++\s++([\w-]++)")
_WORD = re.compile(r"[A-Za-z_][\w-]*+")

_Key = tuple[str, str]


def declare_before_use(glm: Glm) -> None:
    """Only a module's first declaration moves: a later one may change settings for the objects that follow it."""
    pending: dict[_Key, Statement] = {}
    for statement in glm.statements:
        if key := _declares(statement):
            pending.setdefault(key, statement)
    schedules_to_come = sum(keyword == "schedule" for keyword, _ in pending)
    ordered: dict[Statement, None] = {}
    moved: list[Place | None] = []
    for statement in glm.statements:
        for key in _uses(statement, schedules_to_come > 0) if pending else ():
            if (declaration := pending.pop(key, None)) is not None:
                ordered[declaration] = None
                moved.append(declaration.place)
        own = _declares(statement)
        if own is not None and own[0] == "schedule":
            schedules_to_come -= 1
        if own is not None:
            pending.pop(own, None)
        ordered.setdefault(statement)
    glm.statements = list(ordered)
    glm.note_repair("moved a module, class or schedule in front of its first use", moved)


def _declares(statement: Statement) -> _Key | None:
    if isinstance(statement, Block):
        return ("module", statement.kind) if statement.keyword == "module" else None
    match = _DECLARED_NAME.match(statement.text) if statement.keyword in ("class", "schedule") else None
    return (statement.keyword, match[1]) if match else None


def _uses(statement: Statement, with_schedules: bool) -> list[_Key]:
    if isinstance(statement, Verbatim):
        keyword, name = _declares(statement) or ("", "")
        return [("module", _MODULE_OF_CLASS.get(name, ""))] if keyword == "class" else []
    if statement.keyword != "object":
        return []
    uses = [("module", _MODULE_OF_CLASS.get(statement.kind, "")), ("class", statement.kind)]
    values = (entry.value for entry in statement.properties if with_schedules and entry.name != "name")
    return uses + [("schedule", word) for value in values for word in _WORD.findall(value)]
