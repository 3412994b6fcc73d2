"""Each process keeps a small file that says what it is doing, for whoever supervises the federation.

HELICS cannot tell which federate holds up the others, and neither its exit codes nor those of `helics run`
say whether a run finished.
"""

import json
import os
from dataclasses import dataclass, replace
from typing import Any, Literal

from feederlab.results.folder import StrategyFolder

State = Literal["working", "waiting", "finished", "failed", "aborted"]
"""A process has `failed` by its own fault, and is `aborted` when another brought the federation down."""


@dataclass(frozen=True)
class Status:
    pid: int
    state: State
    activity: str
    """What it is doing, or why it stopped."""
    time_s: float = -1.0
    """The HELICS time that it last asked for. The broker counts its heartbeats here."""
    progress: float = 0.0
    connection: str = ""
    """The broker's alone: the options with which a core joins it."""


class StatusFile:
    def __init__(self, folder: StrategyFolder, name: str) -> None:
        """Raises `FileExistsError` if that process has run in this folder before."""
        folder.status(name).parent.mkdir(exist_ok=True)
        self._file = folder.status(name).open("xb", buffering=0)
        self._length = 0
        self.status = Status(os.getpid(), "working", "starting")
        self.update()

    def update(self, **changes: Any) -> None:
        """Rewritten in place, since this happens several times a step."""
        self.status = replace(self.status, **changes)
        content = json.dumps(vars(self.status)).encode().ljust(self._length)
        self._length = len(content)
        self._file.seek(0)
        self._file.write(content)


def read_status(folder: StrategyFolder, name: str) -> Status | None:
    """None if there is none yet, or if it is being rewritten at this instant."""
    try:
        return Status(**json.loads(folder.status(name).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
