"""What a bridge writes as it goes: a line for each step, so that a broken run keeps them all."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from feederlab.results.folder import StrategyFolder


@dataclass(frozen=True)
class Entry:
    """Powers are the whole site's."""

    step: int
    status: str
    setpoint_kw: float
    sent_kw: float | None
    voltage_pu: float | None
    measured_kw: float | None
    measured_kvar: float | None
    p_kw: float | None
    q_kvar: float | None
    held: bool
    answer_s: float | None
    cause: str | None


def append_entry(folder: StrategyFolder, device: str, entry: Entry) -> None:
    folder.journal.mkdir(exist_ok=True)
    with _path(folder, device).open("a", encoding="utf-8") as file:
        file.write(json.dumps(vars(entry)) + "\n")


def read_entries(folder: StrategyFolder, device: str) -> Iterator[Entry]:
    with suppress(FileNotFoundError, json.JSONDecodeError):  # a kill may have cut the last line short
        for line in _path(folder, device).read_text(encoding="utf-8").splitlines():
            yield Entry(**json.loads(line))


def write_unsafe(folder: StrategyFolder, device: str, cause: str | None) -> None:
    """Why the device has not confirmed that it is left at its safe setting, or None once it has."""
    folder.journal.mkdir(exist_ok=True)
    _path(folder, device).with_suffix(".txt").write_text(cause or "", encoding="utf-8")


def read_unsafe(folder: StrategyFolder, device: str) -> str | None:
    with suppress(FileNotFoundError):
        return _path(folder, device).with_suffix(".txt").read_text(encoding="utf-8") or None
    return None


def _path(folder: StrategyFolder, device: str) -> Path:
    return folder.journal / f"{device}-hardware.jsonl"
