"""What the federates write as they go: a file for each day, so that a broken run keeps its finished days."""

from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from feederlab.arrays import Floats
from feederlab.results.folder import StrategyFolder


def write_day(folder: StrategyFolder, federate: str, day: int, **arrays: Any) -> None:
    folder.journal.mkdir(exist_ok=True)
    path = _path(folder, federate, day)
    draft = path.with_suffix(".draft")
    with draft.open("wb") as file:
        np.savez(file, **arrays)
    draft.replace(path)


def read_day(folder: StrategyFolder, federate: str, day: int) -> dict[str, Floats]:
    with np.load(_path(folder, federate, day)) as arrays:
        return dict(arrays)


def days_written(folder: StrategyFolder, federates: Iterable[str]) -> int:
    """How many days, from the first on, all of these federates have written."""
    names = list(federates)
    return next(day for day in count() if not all(_path(folder, name, day).exists() for name in names))


def _path(folder: StrategyFolder, federate: str, day: int) -> Path:
    return folder.journal / f"{federate}-day-{day + 1:04d}.npz"
