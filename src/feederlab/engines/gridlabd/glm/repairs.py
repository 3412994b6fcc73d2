"""Brings a model written for an older GridLAB-D up to version 6, without changing its physics.

What has no faithful repair is left alone, so that GridLAB-D refuses it at the user's own line.
"""

import re
import zlib

from feederlab.engines.gridlabd.glm.model import Block, Glm, fresh_name, unquote
from feederlab.engines.gridlabd.glm.ordering import declare_before_use
from feederlab.engines.gridlabd.glm.retired import repair_retired
from feederlab.engines.gridlabd.glm.triplex import repair_triplex_demand
from feederlab.engines.gridlabd.glm.values import parse_complex
from feederlab.engines.gridlabd.glm.write import needs_an_id

MAX_NAME_BYTES = 63
"""GridLAB-D cannot find an object with a longer name."""

_LISTED_NAME = re.compile(r'[^\s",:;=]++')


def repair(glm: Glm) -> None:
    _drop_module_versions(glm)
    repair_retired(glm)
    repair_triplex_demand(glm)
    _repair_absent_conductors(glm)
    _shorten_names(glm)
    declare_before_use(glm)
    misread = [item.place_of("name") for item in glm.objects() if needs_an_id(item.name)]
    glm.note_repair("GridLAB-D would misread this name in a reference, so references use an id", misread)


def _drop_module_versions(glm: Glm) -> None:
    versions = ("major", "minor", "build")
    places = [entry.place for module in glm.blocks("module") for entry in module.properties if entry.name in versions]
    for module in glm.blocks("module"):
        module.drop(versions.__contains__)
    glm.note_repair("removed a demand for another version of a module", places)


def _repair_absent_conductors(glm: Glm) -> None:
    """Converters write a missing neutral as a conductor without resistance, which Newton-Raphson refuses.

    GridLAB-D leaves an overhead conductor out of a line if its resistance or its radius is zero, so a zero radius
    says the same.
    """
    solvers = [method for module in glm.blocks("module") if (method := module.get("solver_method"))]
    if solvers[-1:] != ["NR"]:
        return
    live = {item.get(f"conductor_{phase}") for item in glm.objects("line_configuration") for phase in "ABC"}
    absent = [item for item in glm.objects("overhead_line_conductor") if item.name not in live and _is_ideal(item)]
    for conductor in absent:
        conductor.set("resistance", "1")
        conductor.set("geometric_mean_radius", "0")
    what = "marked a neutral as absent by a zero radius, since NR refuses a zero resistance"
    glm.note_repair(what, [item.place for item in absent])


def _is_ideal(conductor: Block) -> bool:
    try:
        return parse_complex(conductor.get("resistance") or "0") == 0
    except ValueError:
        return False


def _shorten_names(glm: Glm) -> None:
    too_long = [item for item in glm.objects() if len(item.name.encode()) > MAX_NAME_BYTES]
    if not too_long:
        return
    taken = set(glm.by_name())
    short = {item.name: fresh_name(_shortened(item.name), taken) for item in too_long}
    what = f"shortened a name of over {MAX_NAME_BYTES} characters, the first to {short[too_long[0].name]!r}"
    glm.note_repair(what, [item.place_of("name") for item in too_long])
    for item in glm.objects():
        for entry in item.properties:
            if len(entry.value.encode()) > MAX_NAME_BYTES and entry.name not in ("file", "filename", "tmyfile"):
                whole = short.get(unquote(entry.value))
                entry.value = whole or _LISTED_NAME.sub(lambda match: short.get(match[0], match[0]), entry.value)


def _shortened(name: str) -> str:
    """The checksum keeps the short name the same when other objects come and go."""
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', name[:50])}_{zlib.crc32(name.encode()):08x}"
