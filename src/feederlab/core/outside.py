"""The keys for federates that feederlab did not write. docs/outside-federates.md describes them for users."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from feederlab.core.errors import suggestion
from feederlab.core.spec import OneOrMore, Spec, StudyPath

OUTSIDE_DSO = "outside-dso"


def _federate_name(name: str) -> str:
    """It names a log file, and begins HELICS keys."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name):
        raise ValueError(f"{name!r} cannot name a federate: use letters, digits, - and _")
    if re.fullmatch(rf"broker|dso|feeder|sites|{OUTSIDE_DSO}|customers(-\d+)?", name.lower()):
        raise ValueError(f"feederlab uses the name {name!r} itself")
    return name


FederateName = Annotated[str, AfterValidator(_federate_name)]


class Launched(Spec):
    """Without a command, the user starts it."""

    command: Annotated[
        Annotated[list[str], Field(min_length=1)] | None,
        BeforeValidator(lambda value: shlex.split(value) if isinstance(value, str) else value),
    ] = None
    directory: StudyPath = Path()


class OutsideFederate(Launched):
    """One with no sites only looks on."""

    sites: OneOrMore[str] = Field(default_factory=list)


def handing_problems(sites_by_federate: Mapping[str, Sequence[str]], known: set[str]) -> Iterator[tuple[str, str]]:
    """Each federate whose sites are wrong, and why."""
    owners: dict[str, str] = {}
    for federate, sites in sites_by_federate.items():
        for site in sites:
            if site not in known:
                yield federate, f"the study has no site {site!r}{suggestion(site, known)}"
            elif site in owners:
                yield federate, f"the site {site!r} is already handed to {owners[site]!r}"
            owners[site] = federate
