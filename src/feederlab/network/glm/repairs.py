"""Brings a model written for an older GridLAB-D up to version 6, without changing its physics."""

from collections import defaultdict

from feederlab.errors import Place
from feederlab.network.glm.model import Glm

# Properties that older versions accepted and never used in a power flow.
_RETIRED = {
    "solar": ("generator_mode", "generator_status", "power_type", "INSTALLATION_TYPE", "phases"),
}
_RENAMED = {
    "solar": {"Rated_kVA": "rated_power"},
}


def repair(glm: Glm) -> None:
    _drop_retired(glm)


def _drop_retired(glm: Glm) -> None:
    dropped: dict[tuple[str, str], list[Place | None]] = defaultdict(list)
    for item in glm.objects(*_RETIRED):
        retired = _RETIRED[item.kind]
        for entry in item.properties:
            if entry.name in retired:
                dropped[item.kind, entry.name].append(entry.place)
        item.drop(retired.__contains__)
    for (kind, name), places in dropped.items():
        glm.note_repair(f"removed {kind}.{name}, which GridLAB-D has retired", places)
