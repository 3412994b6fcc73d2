"""The options that say how to read a file of meter readings."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from feederlab.core.errors import suggestion
from feederlab.inputs.ami.columns import ROLES
from feederlab.inputs.sources import PowerUnit, Source
from feederlab.inputs.tabular.request import Request


def _known_roles(columns: dict[str, str]) -> dict[str, str]:
    for role in columns:
        if role not in ROLES:
            raise ValueError(f"{role!r} is none of {', '.join(ROLES)}{suggestion(role, ROLES)}")
    return columns


class MeterSource(Source):
    file: Path
    """A table, or a strategy's result folder."""

    power_unit: PowerUnit | None = None
    nominal_voltage: tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...] = ()
    """In volts."""

    columns: Annotated[dict[str, str], AfterValidator(_known_roles)] = Field(default_factory=dict)


@dataclass(frozen=True)
class MeterRequest(Request):
    """Its messages name command-line flags, not study keys."""

    source: MeterSource

    def setting(self, name: str) -> str:
        return flag(name)


def flag(name: str) -> str:
    return "--column" if name == "columns" else f"--{name.replace('_', '-')}"
