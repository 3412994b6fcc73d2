"""The keys of a sweep file. docs/sweeps.md describes them for users."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from feederlab.core.spec import OneOrMore, Spec

SWEEP_FORMAT = 1


class NamedValue(Spec):
    """A value of an axis, and what the table calls it."""

    label: Annotated[str, Field(min_length=1)]
    value: Any


class SweepKeys(Spec):
    format_version: int = SWEEP_FORMAT
    name: str | None = None
    study: Annotated[OneOrMore[Annotated[str, Field(min_length=1)]], Field(min_length=1)]
    strategies: OneOrMore[str] = Field(default_factory=list)
    vary: dict[str, Any] = Field(default_factory=dict)

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != SWEEP_FORMAT:
            raise ValueError(f"this feederlab reads version {SWEEP_FORMAT}; a later one may read this sweep")
        return version
