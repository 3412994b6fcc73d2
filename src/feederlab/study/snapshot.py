"""A GLM solved as its author left it: with its own loads, at its own start time."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import available_timezones

import numpy as np

from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.engines.base_case import BaseCaseFlow
from feederlab.engines.gridlabd.base_case import survey_feeder
from feederlab.engines.gridlabd.clock import SETTLING_S
from feederlab.engines.gridlabd.glm.model import Glm
from feederlab.engines.gridlabd.glm.read import search_folders
from feederlab.engines.gridlabd.working_copy import WorkingCopy, make_working_copy
from feederlab.study.resolve import read_feeder
from feederlab.study.schema import Feeder, Supervision

_TOLERANCE_PU = 1e-8
_ENGINE_DEFAULT_START = datetime(2000, 1, 1)
_ZONES_WITH_DAYLIGHT_TIME = {
    "EST": "America/New_York",
    "CST": "America/Chicago",
    "MST": "America/Denver",
    "PST": "America/Los_Angeles",
    "AST": "America/Anchorage",
    "GMT": "Europe/London",
    "CET": "Europe/Paris",
    "AEST": "Australia/Sydney",
    "ACST": "Australia/Adelaide",
}


@dataclass(frozen=True)
class Snapshot:
    copy: WorkingCopy
    survey: BaseCaseFlow
    calendar: Calendar
    names_its_zone: bool


def solve_as_written(path: Path) -> Snapshot:
    return snapshot_of(read_feeder(Feeder(glm=path)))


def snapshot_of(glm: Glm) -> Snapshot:
    """This changes `glm` into the working copy."""
    start, zone = _start(glm), _timezone(glm)
    copy = make_working_copy(glm, search_folders(glm.path), tolerance_pu=_TOLERANCE_PU)
    step_s = SETTLING_S if copy.has_controls else 2
    calendar = Calendar.from_moment(start, step_s, step_s, zone or "UTC")
    no_load_kva = np.zeros((1, len(copy.layout.meters)), dtype=np.complex128)
    survey = survey_feeder(copy, calendar, no_load_kva, Supervision().stall_timeout)
    return Snapshot(copy, survey, calendar, zone is not None)


def _start(glm: Glm) -> datetime:
    for clock in reversed(list(glm.blocks("clock"))):
        text = clock.get("starttime") or clock.get("timestamp") or ""
        if match := re.match(r"\s*(\d{4})-(\d\d?)-(\d\d?)(?:[ T]+(\d\d?):(\d\d?)(?::(\d\d?))?)?", text):
            year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
            try:
                return max(datetime(year, month, day, hour, minute, second), datetime(1971, 1, 1))
            except ValueError as error:
                raise InputError.at(clock.place, f"the clock's start {text!r} is not a time: {error}") from None
    return _ENGINE_DEFAULT_START


def _timezone(glm: Glm) -> str | None:
    """The usual name for the clock's zone, which is written like `PST+8PDT`, `MST7` or `US/CA/Los Angeles`."""
    text = next((zone for clock in glm.blocks("clock") if (zone := clock.get("timezone"))), "")
    if match := re.fullmatch(r"([A-Z]+)([-+]?\d+)([A-Z]*)", text):
        if match[3] and match[1] in _ZONES_WITH_DAYLIGHT_TIME:
            return _ZONES_WITH_DAYLIGHT_TIME[match[1]]
        text = f"Etc/GMT{int(match[2]):+d}"
    ending = "/" + text.rpartition("/")[2].replace(" ", "_")
    return next((zone for zone in sorted(available_timezones()) if zone.endswith(ending)), None)
