"""A model's `#set` and `#define` lines. Only those that bear on its physics reach the working copy."""

import re
from collections import defaultdict

from feederlab.core.errors import Place
from feederlab.engines.gridlabd.glm.model import Glm, SourceLine, Statement, Verbatim, unquote

_ASSIGNMENT = re.compile(r"#\w++\s*+([^=\s]*+)\s*+=?(.*)")
_PHYSICAL = re.compile(
    r"randomseed|random_number_generator|init_sequence|init_max_defer|deltamode_(?:timestep|maximumtime"
    r"|iteration_limit|forced_always|forced_extra_timesteps|preferred_module_order)"
)
# What concerns only the console, the loader or the format of numbers is not worth a mention.
_UNREMARKABLE = re.compile(
    r"verbose|debug|quiet|warn|profiler|show_progress|suppress_repeat_messages|pauseatexit|threadcount|dumpall"
    r"|relax_naming_rules|strictnames|allow_reinclude|iteration_limit|maximum_synctime|stylesheet|\w+_format|dateformat"
)
_INERT = frozenset(["#print", "#warning", "#debug", "#verbose", "#binpath", "#incpath", "#libpath", "#sleep"])


def set_aside_settings(glm: Glm) -> None:
    """The others write files, open ports or change the pace, and one that GridLAB-D lacks stops it reading."""
    kept: list[Statement] = []
    set_aside: dict[str, list[Place | None]] = defaultdict(list)
    macros: set[str] = set()
    for statement in glm.statements:
        if isinstance(statement, Verbatim) and statement.keyword in ("#set", "#define"):
            match = _ASSIGNMENT.fullmatch(statement.text)
            assert match is not None, "the pattern takes any directive"
            name, value = match[1], unquote(match[2].strip().removesuffix(";").rstrip())
            if _PHYSICAL.fullmatch(name) and value and (name, value) != ("randomseed", "0"):  # 0 seeds from the clock
                kept.append(Verbatim("#set", [SourceLine(f"#set {name}={value}", statement.place)]))
            elif statement.keyword == "#define":
                macros.add(name)
            elif name not in macros and not _UNREMARKABLE.fullmatch(name):
                set_aside[name].append(statement.place)
        elif statement.keyword not in _INERT:
            kept.append(statement)
    glm.statements = kept
    for name, places in set_aside.items():
        glm.note_repair(f"set aside `#set {name}`, which a study does not use", places)
