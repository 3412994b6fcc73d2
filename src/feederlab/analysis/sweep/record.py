"""What is kept of a case that was run."""

from collections.abc import Iterable

from pydantic import BaseModel

Figures = dict[str, bool | int | float | str | None]


class Record(BaseModel):
    rows: dict[str, Figures]
    """Of each strategy that finished."""
    errors: dict[str, str]
    """Of each that did not."""
    input_sha256: dict[str, str] = {}
    software: dict[str, str] = {}
    notes: list[str] = []
    """What was repaired or assumed."""
    warnings: list[str] = []
    host: str = ""
    wall_s: float = 0.0

    @classmethod
    def of_failure(cls, strategies: Iterable[str], cause: str) -> "Record":
        return cls(rows={}, errors=dict.fromkeys(strategies, cause))
